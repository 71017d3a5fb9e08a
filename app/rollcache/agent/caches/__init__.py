"""The caches that a station can drive."""
