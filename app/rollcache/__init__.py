"""rollcache: request counts in, add and evict lists out."""
