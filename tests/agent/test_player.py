"""ffmpeg plays video through real stations."""

import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.agent.origin import File
from tests.programs import need

pytestmark = pytest.mark.slow
MB = 1_000_000
POOLED = {"capacity": 400 * MB, "reactive": {"share": 0.5, "mode": "hashed"}}
SEGMENTS, RATE = 8, 5  # of one second each, and frames a second
QUICK_START = "-probesize 32 -analyzeduration 1"


def ffmpeg(arguments):
    """Each line of its output, as soon as it is written."""
    command = ["timeout", "40", need("ffmpeg"), "-nostdin", "-v", "error", *arguments.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={}) as process:
        yield from process.stdout
    assert process.returncode == 0


def make(arguments):
    list(ffmpeg(arguments))


def play(source, before="", after=""):
    """Each frame's checksum, with the time at which the player had it."""
    lines = ffmpeg(f"{before} -i {source} {after} -flush_packets 1 -f framemd5 -")
    return [(line.split(",")[5].strip(), time.monotonic()) for line in lines if line[0] != "#"]


def pictures(frames):
    return [checksum for checksum, _ in frames]


class Broadcast:
    """A playlist that gains a segment each second once it has begun, and states no lifetime."""

    def __init__(self):
        self.began = None

    def __call__(self, _headers):
        out = min(1 + int(time.monotonic() - self.began), SEGMENTS) if self.began else 1
        entries = "".join(f"#EXTINF:1,\n{n}.ts\n" for n in range(out))
        end = "#EXT-X-ENDLIST\n" * (out == SEGMENTS)
        text = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n{entries}{end}"
        headers = {"Content-Type": "application/vnd.apple.mpegurl", "Cache-Control": None}
        return File(text.encode(), headers)


@pytest.mark.parametrize("planned", [[], ["/live.m3u8"]], ids=["reactive", "planned"])
def test_viewers_of_a_live_stream_stay_close_behind_and_share_its_segments(
    bed, origin, tmp_path, planned
):
    make(
        f"-f lavfi -i testsrc=s=160x120:r={RATE}:d={SEGMENTS} -c:v mpeg2video -g {RATE} -f hls "
        f"-hls_time 1 -hls_list_size 0 -hls_segment_filename {tmp_path}/%d.ts {tmp_path}/all.m3u8"
    )
    segments = [f"/{n}.ts" for n in range(SEGMENTS)]
    for segment in segments:
        body = (tmp_path / segment[1:]).read_bytes()
        origin.files[segment] = File(body, {"Content-Type": "video/mp2t", "Cache-Control": None})
    origin.files["/live.m3u8"] = broadcast = Broadcast()
    sites = bed.managed({"north": planned, "south": []}, **POOLED)

    broadcast.began = time.monotonic()
    watch = partial(play, before=f"{QUICK_START} -live_start_index 0", after="-c copy")
    with ThreadPoolExecutor() as viewers:
        seen = list(viewers.map(watch, [f"{site.url}/live.m3u8" for site in sites]))

    whole = pictures(watch(tmp_path / "all.m3u8"))
    assert len(whole) == SEGMENTS * RATE
    for frames in seen:
        assert pictures(frames) == whole
        behind = [at - broadcast.began - n // RATE for n, (_, at) in enumerate(frames)]
        print(f"At most {max(behind):.1f} s behind")
        assert max(behind) < 6
    assert sorted(target for target in origin.asked() if target in segments) == segments


@pytest.mark.parametrize("index", ["+faststart", "-faststart"], ids=["index first", "index last"])
def test_a_seek_in_a_large_film_fetches_little_of_it(bed, origin, tmp_path, index):
    clip, film = tmp_path / "clip.mp4", tmp_path / "film.mp4"
    make(f"-f lavfi -i testsrc=s=320x240:r=10:d=1,noise=alls=100:allf=t -c:v mpeg4 -q:v 2 {clip}")
    make(
        f"-stream_loop {100 * MB // clip.stat().st_size} -i {clip} -c copy -movflags {index} {film}"
    )
    origin.files["/film.mp4"] = File(film.read_bytes())
    # Or megabytes that never leave the origin's own socket would count as sent.
    origin.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 2**17)
    sites = bed.managed({"north": [], "south": []}, **POOLED)

    watch = partial(play, before="-ss 80.5", after="-t 1")
    wanted = pictures(watch(film))
    assert len(wanted) == 10
    for site in sites:  # one is the film's home, and the other asks that one
        assert pictures(watch(f"{site.url}/film.mp4")) == wanted
        print(f"{sum(origin.sent) / MB:.1f} MB of {film.stat().st_size / MB:.1f} MB")
    # The player asks for open ranges and hangs up, so the sockets' buffers are filled each time.
    assert sum(origin.sent) < 30 * MB
