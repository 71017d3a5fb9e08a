"""Play recorded or synthetic demand through the controller, and score what stations hold."""
