"""`rollcache agent setup` and `rollcache agent check`."""
