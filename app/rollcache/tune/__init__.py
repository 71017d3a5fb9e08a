"""Search for the period, reactive share and policy that cost least on a trace."""
