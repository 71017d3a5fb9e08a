"""Three stations serve an apt repository, a pip index and an HLS stream from three origins.

The programs have a station for their proxy, so that the hosts need no addresses.
"""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from hashlib import sha256
from itertools import count

import pytest

from tests.agent.bed import get
from tests.agent.origin import File, serving_origin
from tests.agent.packages import deb_and_index, downloaded_by_pip, version_for_apt, wheel_and_page
from tests.agent.test_player import make, pictures, play
from tests.server import eventually

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]
SIZE, FILES = 200_000, 12  # each host's files fill the fleet's disks
NETWORK = {
    "capacity": 1_000_000,
    "period_seconds": 2,
    "cost_unit": "byte",
    "update_penalty": {"add": "fetch", "evict": 0},
    "refresh": None,
    "reactive": {"share": 0.2, "mode": "hashed"},
    "policy": {},
}
# The repository says that all its files last an hour, which is wrong of its indexes.
RULES = [{"path": "/dists/*/by-hash/*", "lifetime": 86400}, {"path": "/dists/*", "lifetime": 0}]


@pytest.fixture
def origins(bed):
    return {host: bed.enter_context(serving_origin()) for host in ("apt", "pip", "video")}


@pytest.fixture
def stations(bed, origins):
    listed = [{"hosts": [f"{host}.test"], "url": at.url} for host, at in origins.items()]
    listed[0]["rules"] = RULES
    file = bed.folder / "origins.json"
    file.write_text(json.dumps({"origins": listed}))
    stations = bed.network("north", "middle", "south", **NETWORK)
    bed.serve(*stations)
    for station in stations:
        bed.start_agent(station, origins=file)
    for station in stations:
        eventually(lambda station=station: "Plan " in station.agent_log.read_text(), 120)
    return stations


def publish(origin, version):
    """In the order of Debian's own mirrors: the Release file comes last."""
    (deb, index), folder = deb_and_index(version), "main/binary-all"
    digest = sha256(index).hexdigest()
    release = (
        f"Date: {formatdate(1_600_000_000 + version, usegmt=True)}\nSuite: stable\n"
        "Architectures: all\nComponents: main\nAcquire-By-Hash: yes\n"
        f"SHA256:\n {digest} {len(index)} {folder}/Packages\n"
    )
    modified = {"Last-Modified": formatdate(1_600_000_000 + version, usegmt=True)}
    origin.files[f"/sample_{version}.deb"] = File(deb)
    origin.files[f"/dists/stable/{folder}/by-hash/SHA256/{digest}"] = File(index)
    origin.files[f"/dists/stable/{folder}/Packages"] = File(index, modified)
    origin.files["/dists/stable/Release"] = File(release.encode(), modified)


def test_apt_pip_and_ffmpeg_are_served_while_the_repository_is_published_anew(
    stations, origins, tmp_path
):
    name, wheel, page = wheel_and_page(1)
    origins["pip"].files[f"/{name}"] = File(wheel)
    origins["pip"].files["/sample/"] = File(page, {"Content-Type": "text/html"})
    make(
        "-f lavfi -i testsrc=s=160x120:r=5:d=4 -c:v mpeg2video -g 5 -f hls -hls_time 1 "
        f"-hls_list_size 0 -hls_segment_filename {tmp_path}/%d.ts {tmp_path}/all.m3u8"
    )
    origins["video"].files |= {f"/{f.name}": File(f.read_bytes()) for f in tmp_path.iterdir()}
    film, published, seen = pictures(play(tmp_path / "all.m3u8")), [1], []
    publish(origins["apt"], 1)
    done = threading.Event()

    def keep_updating(station):
        while not done.is_set():
            at_least, folder = published[-1], tmp_path / station.name
            seen.append(version_for_apt(folder, "http://apt.test", "stable main", station.url))
            assert version_in(folder) >= at_least

    def version_in(folder):
        (index,) = folder.glob("lists/*Packages")
        return int(index.read_text().partition("Version: ")[2].split()[0])

    with ThreadPoolExecutor() as machines:
        updates = [machines.submit(keep_updating, station) for station in stations]
        try:
            for version, station in zip(count(2), stations):
                flags = f"--proxy={station.url}", "--trusted-host=pip.test"
                got = downloaded_by_pip(tmp_path / f"pip-{version}", "http://pip.test", *flags)
                frames = play("http://video.test/all.m3u8", f"-http_proxy {station.url}")
                assert (got, pictures(frames)) == ([name], film)
                publish(origins["apt"], version)
                published.append(version)
                eventually(lambda: published[-1] in seen or any(u.done() for u in updates), 60)
        finally:
            done.set()
        for update in updates:
            update.result()
    assert len(film) == 20
    assert set(seen) >= {2, 3, 4}
    assert origins["pip"].asked().count(f"/{name}") < len(stations)


def test_the_disk_follows_demand_from_one_host_to_another(bed, stations, origins):
    paths = [f"/file/{number}" for number in range(FILES)]

    def share_after_a_round_for(host):
        for station in stations:
            for path in paths:
                answer = get(station.port, path, Host=f"{host}.test")
                assert answer.body == origins[host].files[path].body
        held = [content for station in stations for content in bed.held(station)]
        return sum(content.startswith(f"{host}.test/") for content in held) / FILES

    for host in ("video", "apt"):
        origins[host].files |= {path: File((host + path).encode().ljust(SIZE)) for path in paths}
        eventually(lambda host=host: share_after_a_round_for(host) >= 0.75, 120)
