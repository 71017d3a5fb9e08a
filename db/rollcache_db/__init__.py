"""Tables, migrations and queries. Times are seconds since the Unix epoch."""
