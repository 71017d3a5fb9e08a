"""Caches that decide request by request, as rivals of plans and as their partners."""
