"""From the lines of a live log to the reports that the controller stores."""

import gzip
import json
import re
import shutil
import time
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcache.agent.reporting.journal import Journal
from rollcache.agent.reporting.log_tail import Checkpoint, new_lines
from rollcache.agent.reporting.reporter import Mailbox, Reporter
from rollcache.client import Client
from rollcache.documents.stations import Ack, Report
from rollcache.problems import ControllerError
from rollcache.testbed.processes import free_ports
from tests.agent.bed import HOUR, MAX_CONTENTS, START, append, get, line, logged, store_of
from tests.agent.memory import MovableClock
from tests.agent.relay import relaying
from tests.server import eventually


def at(hour):
    return f"{START + hour * HOUR:%d/%b/%Y:%H:%M:%S %z}"


@pytest.fixture
def north(bed):
    return bed.network("north", capacity=0)[0]


@pytest.fixture
def clock():
    return MovableClock(time.time())


@pytest.fixture
def mailbox():
    return Mailbox()


@pytest.fixture
def reporter(bed, north, clock, mailbox):
    with closing(Journal(north.store / "state/journal.sqlite")) as journal:
        yield Reporter(bed.settings(north), bed.client, journal, store_of(north), clock, mailbox)


def counted(reporter):
    reporter.read_log(3600)
    return {report.period_start: report.counts for report in reporter.due_reports()}


class Log:
    """A server's log with numbered lines, and the ways in which it is rotated."""

    def __init__(self, folder, end="\n"):
        self.end = end
        self.path = self.open = folder / "access.log"
        self.path.touch()
        self.written, self.rest, self.rotations = [], "", 0
        self.checkpoint, self.seen = Checkpoint().model_dump_json(), []
        self.read()

    def write(self):
        self.half()
        self.finish()

    def half(self):
        self.finish()
        append(self.open, "line ")
        self.rest = f"{len(self.written)}{self.end}"

    def finish(self):
        if self.rest:
            append(self.open, self.rest)
            self.written.append(f"line {self.rest.strip()}".encode())
        self.rest = ""

    def move(self):
        """The server goes on writing to the moved file until it reopens its log."""
        self.reopen()
        self.open = self.path.rename(self.next_name())
        self.path.touch()

    def reopen(self):
        self.finish()
        self.open = self.path

    def copy_and_truncate(self):
        self.reopen()
        shutil.copy(self.path, self.next_name())
        self.path.write_text("")

    def copy_read_and_truncate(self):
        self.reopen()
        shutil.copy(self.path, self.next_name())
        self.read()
        self.path.write_text("")

    def compress(self):
        self.reopen()
        for old in self.path.parent.glob("access.log.*[0-9]"):
            old.with_name(f"{old.name}.gz").write_bytes(gzip.compress(old.read_bytes()))
            old.unlink()

    def read(self):
        checkpoint = Checkpoint.model_validate_json(self.checkpoint)
        self.seen += [text for batch in new_lines(self.path, checkpoint) for text in batch]
        self.checkpoint = checkpoint.model_dump_json()

    def next_name(self):
        self.rotations += 1
        return self.path.with_name(f"access.log.{self.rotations}")


STEPS = [*3 * ["write", "read"], "half", "move", "reopen", "compress"]


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from([*STEPS, "copy_and_truncate", "copy_read_and_truncate"]), max_size=25),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_log_that_is_rotated_or_ends_in_half_a_line_gives_each_line_once(
    tmp_path_factory, steps, end
):
    log = Log(tmp_path_factory.mktemp("log"), end)
    for step in (*steps, "read"):
        getattr(log, step)()
    assert sorted(log.seen) == sorted(log.written)


def test_a_new_log_that_begins_like_the_moved_one_is_read_from_its_start(tmp_path):
    log = Log(tmp_path)
    append(log.path, "same\n", "same\n")
    log.read()
    log.move()
    append(log.path, "same\n", "same\n", "same\n")
    log.read()
    log.read()
    assert log.seen == 5 * [b"same"]


def test_other_logs_in_the_folder_are_not_read(tmp_path):
    log = Log(tmp_path)
    for name in ("error.log", "access.log.peers", "access.log2", "other-access.log.1"):
        append(tmp_path / name, "other\n")
    log.read()
    assert log.seen == []


def test_the_206_answers_of_one_video_count_as_the_share_that_was_sent(north, reporter):
    part = {"time": "2020-03-01T09:00:00Z", "method": "GET", "uri": "/stated", "status": 206}
    part |= {"bytes": 10, "content_range": "bytes 0-9/4000"}
    append(north.access_log, *200 * [json.dumps(part) + "\n"], line("/learned", sent=4000))
    reporter.read_log(3600)
    append(north.access_log, *100 * [line("/learned", status=206, sent=10)])
    assert counted(reporter) == {START: pytest.approx({"/stated": 0.5, "/learned": 1.25})}
    assert next(reporter.due_reports()).sizes == {"/stated": 4000, "/learned": 4000}


def test_clients_that_leave_a_200_early_count_as_the_share_that_was_sent(north, reporter):
    left = {"time": "2020-03-01T09:00:00Z", "method": "GET", "uri": "/film", "status": 200}
    left |= {"bytes": 1000, "content_length": 20_000_000}
    append(north.access_log, *10 * [json.dumps(left) + "\n"])
    assert counted(reporter) == {START: pytest.approx({"/film": 0.0005})}


def test_posts_errors_redirects_and_agents_fetches_are_not_demand(north, reporter):
    append(
        north.access_log,
        *(line("/a", status=status) for status in (200, 304, 301, 302, 403, 404, 500)),
        *(line("/a", method=method) for method in ("POST", "HEAD", "PUT")),
        line("/a").replace("player", "rollcache-agent/1.0"),
        "no log line\n",
    )
    assert counted(reporter) == {START: {"/a": 2}}


def test_times_with_offsets_and_out_of_order_fall_into_their_utc_periods(north, reporter):
    times = ["10:59:59 +0100", "05:00:00 -0500", "15:29:59 +0530", "09:00:00 +0000"]
    append(north.access_log, *(line("/a", f"01/Mar/2020:{time}") for time in times))
    assert counted(reporter) == {START: {"/a": 3}, START + HOUR: {"/a": 1}}


def test_a_period_is_reported_only_a_little_after_its_end(north, reporter, clock):
    append(north.access_log, line("/a"))
    for seconds, due in [(-1, {}), (1, {}), (6, {START: {"/a": 1}})]:
        clock.now = (START + HOUR).timestamp() + seconds
        assert counted(reporter) == due


def test_a_late_line_adds_to_its_periods_report(bed, north):
    whole = line("/a")
    append(north.access_log, whole, whole[:30])
    bed.once(north)
    assert bed.reported(north).counts == {"/a": 1}
    append(north.access_log, whole[30:])
    bed.once(north, north)
    assert bed.reported(north).counts == {"/a": 2}


def test_a_line_for_a_period_long_forgotten_replaces_no_report(bed, north, reporter, monkeypatch):
    monkeypatch.setattr("rollcache.agent.reporting.journal._SENT_PERIODS_KEPT", 2)
    for lines in ([line("/a", at(hour)) for hour in range(3)], [line("/late", at(0))]):
        append(north.access_log, *lines)
        reporter.read_log(3600)
        reporter.send_reports(capacity=0)
    counts = [bed.reported(north, START + hour * HOUR).counts for hour in range(3)]
    assert counts == [{"/a": 1}, {"/a": 1, "/late": 1}, {"/a": 1}]


def test_reports_are_spooled_while_the_controller_is_away_and_sent_in_order(bed, north):
    bed.once(north)
    append(north.access_log, *(line(f"/{hour}", at(hour)) for hour in (2, 0, 1)))
    with Client(f"http://127.0.0.1:{free_ports(1)[0]}") as away, pytest.raises(ControllerError):
        bed.once(north, client=away)
    north.access_log.write_text("")

    bed.once(north)
    for hour in range(3):
        assert bed.reported(north, START + hour * HOUR).counts == {f"/{hour}": 1}
        # A report out of order would have been late, and made no plan.
        assert bed.client.plan(bed.name, hour + 1).period_start == START + hour * HOUR


def test_a_report_with_too_many_contents_is_cut_to_the_popular_ones_and_blocks_nothing(bed, north):
    rare = [line(f"/rare/{number}") for number in range(MAX_CONTENTS)]
    append(north.access_log, *rare, *2 * [line("/top")], line("/next", at(1)))
    bed.once(north)
    first = bed.reported(north)
    assert (first.counts["/top"], len(first.counts)) == (2, MAX_CONTENTS // 2)
    assert bed.reported(north, START + HOUR).counts == {"/next": 1}


def test_a_report_is_cut_until_a_proxy_lets_it_through(bed, north):
    append(north.access_log, *(line(f"/{number}") for number in (*range(100), 99)))
    with relaying(bed.controller_url) as relay, Client(relay.url) as client:
        relay.largest_body = 1000
        bed.once(north, client=client)
    counts = bed.reported(north).counts
    assert (counts["/99"], len(counts)) == (2, 25)


def test_an_ack_that_will_never_be_accepted_holds_up_no_other(bed, north, reporter, mailbox):
    plan = bed.plan()
    too_many = [f"/{number}" for number in range(MAX_CONTENTS + 1)]
    good = Ack(version=plan.version)
    mailbox.acks.extend([Ack(version=99), Ack(version=plan.version, uncacheable=too_many), good])
    reporter.send_acks()
    assert bed.client.acks == [good]


def test_a_w3c_log_is_read_on_after_a_restart(bed, north):
    request = "2020-03-01\t09:00:00\tGET\t/a\t200\n"
    append(north.access_log, "#Fields: date time cs-method cs-uri-stem sc-status\n", request)
    bed.once(north)
    append(north.access_log, request)
    bed.once(north)
    assert bed.reported(north).counts == {"/a": 2}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("no log line\n", "in no known format"),
        ('{"time": "2020-03-01T09:00:00Z", "wanted": "/a"}\n', "no method, URL or status"),
        (line("/a", "01/Mar/2020:09:10:00"), "taken as UTC"),
        ('{"time": "2020-03-01T09:00:00Z", "uri": "/a", "status": 304}\n', "taken as a GET"),
    ],
)
def test_lines_that_are_skipped_or_guessed_at_get_one_warning(
    north, reporter, caplog, text, warning
):
    for _ in range(2):
        append(north.access_log, text)
        reporter.read_log(3600)
    assert caplog.text.count(warning) == 1


def test_a_capacity_that_is_not_in_bytes_gets_a_warning(bed, caplog):
    (north,) = bed.network("north", capacity=2)
    append(north.access_log, line("/a"))
    bed.once(north)
    assert "exceed the capacity of 2, which is in bytes" in caplog.text


def test_a_wiped_journal_of_a_running_agent_is_written_again(north, reporter):
    append(north.access_log, line("/a"))
    reporter.read_log(3600)
    shutil.rmtree(north.store)
    append(north.access_log, line("/a"))
    assert counted(reporter) == {START: {"/a": 2}}
    assert (north.store / "state/journal.sqlite").exists()


def test_a_report_has_the_tiers_that_nginx_logged_and_no_private_demand(bed, origin):
    origin.add("/own", "/theirs", "/other", "/mine")
    north, south = bed.network("north", "south")
    bed.serve(north, south)
    bed.plan(north=["/own"], south=["/theirs"])
    bed.once(north, south)
    for content in ("/own", "/own", "/theirs", "/other"):
        get(north.port, content)
    get(north.port, "/own", Range="bytes=0-249")
    get(north.port, "/mine", Authorization="Basic eDp5")
    eventually(lambda: len(logged(north)) == 6)
    now = north.access_log.read_text()
    north.access_log.write_text(re.sub('"time":"[^"]+"', '"time":"2020-03-01T10:00:00Z"', now))

    bed.client.report(bed.name, "south", Report(period_start=START + HOUR, counts={}))
    bed.once(north)
    report = bed.reported(north, START + HOUR)
    assert report.counts == {"/own": 2.25, "/theirs": 1, "/other": 1}
    assert report.served.model_dump() == {
        "local": {"requests": 3, "bytes": 2250},
        "peer": {"requests": 1, "bytes": 1000},
        "reactive": {"requests": 0, "bytes": 0},
        "origin": {"requests": 2, "bytes": 2000},
    }
