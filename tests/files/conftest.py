from tests.commands import rollcache

__all__ = ["rollcache"]
