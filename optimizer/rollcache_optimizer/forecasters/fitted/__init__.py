"""A forecast learned online: the stations' volumes x each content's share x where it is liked."""
