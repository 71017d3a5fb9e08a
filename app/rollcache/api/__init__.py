"""The HTTP API: parse, call control, answer."""
