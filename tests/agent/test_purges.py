"""Purges by prefix and in any spelling, also while a peer's agent is away."""

import pytest

from rollcache.slots import slot_of
from tests.agent.bed import served
from tests.agent.origin import File, body_of

REACTIVE = {"reactive": {"share": 0.5}, "capacity": 50_000_000}
pytestmark = pytest.mark.usefixtures("either_nginx")


def purge(bed, origin, *contents, prefixes=()):
    """Change every file at the origin, purge, and wait for the plan that carries it."""
    plan = bed.client.plan(bed.name)
    origin.files |= dict.fromkeys(origin.files, File(b"new"))
    (batch,) = bed.client.purge(bed.name, contents, prefixes=prefixes)
    bed.placed(bed.sites["north"], plan)
    return batch


def test_a_prefix_drops_all_under_it_from_the_disk_and_nothing_else(bed, origin):
    gone = ["/shows/planned", "/shows/cached?x=1", "/%73hows/spelled", "/shows/", "/films/a"]
    gone += ["/./shows/dotted", "//shows//doubled", "/shows/..%2Fliteral"]
    kept = ["/shows2/planned", "/shows2/cached", "/old/shows/a", "/shows", "/Shows/a"]
    origin.add(*gone, *kept)
    origin.add("/shows/large", size=2_500_000)
    (north,) = bed.managed({"north": [gone[0], kept[0]]}, **REACTIVE)
    for content in origin.files:
        served(north, content)
    served(north, gone[1], Origin="https://page.example")

    purge(bed, origin, prefixes=["/shows/", "/films"])
    bed.once(north)
    assert len(list(north.store.glob("reactive/*/*"))) == len(kept) - 1
    assert list(bed.held(north)) == kept[:1]
    for content in (*gone, "/shows/large"):
        assert served(north, content) == (b"new", "origin")
        assert served(north, content) == (b"new", "reactive")
    assert served(north, gone[1], Origin="https://page.example")[0] == b"new"
    for content in kept:
        assert served(north, content)[0] == body_of(content)


def test_a_purge_reaches_every_spelling_each_time(bed, origin):
    purged = ["/a~b", "/%C3%A9", "/x%2By", "https://video.example/ü ber#top", "/p%7Elanned"]
    asked = ["/a%7Eb", "/a%7eb", "/a~b", "/%c3%a9", "/x+y", "/%C3%BC%20ber", "/p~lanned"]
    purged += ["/repo/Release", "/pool/.//a"]
    asked += ["/repo/./Release", "/repo//Release", "/x/%2E%2E/repo/Release", "/pool/a"]
    origin.add(*asked, "/a%257Eb")
    (north,) = bed.managed({"north": ["/p~lanned"]}, **REACTIVE)
    for _ in range(2):
        for content in origin.files:
            served(north, content)
        purge(bed, origin, *purged)
        bed.once(north)
        assert [served(north, content) for content in asked] == [(b"new", "origin")] * len(asked)
        assert served(north, "/a%257Eb") == (body_of("/a%257Eb"), "reactive")


@pytest.mark.slow
@pytest.mark.parametrize("by_prefix", [False, True])
def test_a_home_that_has_missed_a_purge_is_not_believed_until_it_catches_up(bed, origin, by_prefix):
    hashed = {"share": 0.5, "mode": "hashed"}
    north, south = bed.managed({"north": [], "south": []}, capacity=10**6, reactive=hashed)
    homes = bed.client.assignment(bed.name, "north").homes
    content = next(c for n in range(99) if homes[slot_of(c := f"/shows/{n}")] == "south")
    origin.add(content)
    served(north, content)
    assert served(north, content)[1] == "peer"

    batch = purge(bed, origin, prefixes=["/shows/"]) if by_prefix else purge(bed, origin, content)
    bed.once(north)
    assert served(north, content) == (b"new", "origin")
    assert bed.client.purge_progress(bed.name, batch).waiting == ["south"]
    bed.once(south)
    assert bed.client.purge_progress(bed.name, batch).done == ["north", "south"]
    served(north, content)
    assert served(north, content) == (b"new", "peer")


def test_a_pasted_link_is_purged_without_its_ignored_parameters(bed, origin):
    origin.add("/planned", "/planned?*", "/cached?*")
    flags = {"ignore_query": ("token",)}
    (north,) = bed.managed({"north": ["/planned"]}, flags=flags, **REACTIVE)
    asked = ["/planned?token=1", "/cached?v=2&token=1"]
    for content in asked:
        served(north, content)
    purge(bed, origin, "https://video.example/planned?token=9", "/cached?token=9&v=2")
    bed.once(north, **flags)
    assert [served(north, content)[0] for content in asked] == [b"new", b"new"]
