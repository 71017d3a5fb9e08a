"""What nginx is told: its configuration, where each content is, and the copies that it holds."""
