"""Tables, migrations and queries. Times are seconds since the Unix epoch.

The statements that every report or poll runs are built once, which halves their cost.
"""
