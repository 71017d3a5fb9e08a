"""What the controller tells a station, and what that adds up to."""
