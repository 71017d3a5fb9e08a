"""With the automatic share, small files take no more of the disk than the capacity."""

import pytest

from tests.agent.bed import HOUR, START, append, line

CAPACITY = 500_000
FILES = [f"/small/{number}" for number in range(300)]


def on_disk(site):
    files = (path for pattern in ("??/*", "planned/*/*") for path in site.store.glob(pattern))
    return sum(-(-path.stat().st_size // 4096) * 4096 for path in files)


@pytest.mark.slow
@pytest.mark.usefixtures("either_nginx")
@pytest.mark.parametrize(
    "headers", [{}, {"Content-Security-Policy": "x" * 2200}], ids=["usual", "long"]
)
def test_copies_fill_what_the_reactive_cache_leaves(bed, origin, headers):
    for content in FILES:
        origin.add(content, size=1500, headers=headers)
    (north,) = bed.network("north", capacity=CAPACITY, cost_unit="byte", reactive={"share": "auto"})
    bed.serve(north)
    for hour in range(3):
        at = f"{START + hour * HOUR:%d/%b/%Y:%H:%M:%S %z}"
        append(north.access_log, *[line(content, at, sent=1500) for content in FILES] * 5)
        bed.once(north)
    own = bed.client.assignment(bed.name, "north")
    assert sorted(bed.held(north)) == own.contents
    assert 0.9 * own.planned_capacity < on_disk(north) <= own.planned_capacity
    assert not [ack.failed for ack in bed.client.acks if ack.failed]


def test_plain_files_are_charged_their_size(bed):
    (north,) = bed.network("north", reactive={"share": "auto"})
    append(north.access_log, line("/a"))
    bed.once(north)
    assert bed.reported(north).overhead is None
