"""A purge says so where it has reached the store, but not the server that clients ask."""

import json

import pytest

from tests.commands import rollcache

__all__ = ["rollcache"]


@pytest.fixture
def purged(bed, origin, rollcache):
    """Purges a copy at these stations, and returns what `purge --list` then prints."""

    def purge(sites, *flags):
        origin.add("/a", size=1000)
        plan = bed.plan(**{site.name: ["/a"] for site in sites})
        bed.once(*sites)
        bed.client.purge(bed.name, ["/a"])
        bed.placed(sites[0], plan)
        bed.once(*sites)
        common = "--controller", bed.controller_url, "--network", bed.name
        code, output, _ = rollcache("purge", *common, "--list", "--wait", 5, *flags)
        assert code == 0
        return output

    return purge


def test_an_agent_without_nginx_is_not_said_to_be_done(bed, purged):
    output = purged(bed.network("north"))
    assert "Only the store was purged at: north" in output
    assert "Done" not in output


def test_the_progress_names_it(bed, purged):
    (progress,) = json.loads(purged(bed.network("north"), "--json"))
    assert (progress["done"], progress["store_only"]) == (["north"], ["north"])


@pytest.mark.slow
def test_its_peer_with_nginx_is_done(bed, purged):
    sites = bed.network("north", "south")
    bed.serve(sites[1])
    assert purged(sites).splitlines()[1:3] == [
        "  Done at 1 of 2 stations",
        "  Only the store was purged at: north",
    ]
