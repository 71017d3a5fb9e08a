"""What a station tells the controller: its demand, from the log, and its condition."""
