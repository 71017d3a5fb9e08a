"""Carry the orders out: download, check and evict copies."""
