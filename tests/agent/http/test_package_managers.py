"""Real apt and pip see a repository's new release at once, though it states no lifetime."""

import time
from hashlib import sha256

import pytest

from tests.agent.http.resources import LATER, Resource
from tests.agent.http.stations import COPIES, WAYS
from tests.agent.packages import deb_and_index, downloaded_by_pip, version_for_apt, wheel_and_page

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("way", WAYS)]


class Repository:
    """Static files whose last change is so old that the longest lifetime is guessed."""

    def __init__(self, stations, way, names):
        self.folder = stations.folder(way, names)
        self.files = {name: Resource(stations, way, f"{self.folder}/{name}") for name in names}
        self.url = stations.entrance(way).url + self.folder
        self.stations = stations
        if way in COPIES:
            stations.copies += self.files.values()

    def publish(self, day, name, body, kind="application/octet-stream"):
        file = self.files.get(name) or Resource(self.stations, "reactive", f"{self.folder}/{name}")
        modified = f"Last-Modified: {('Mon, 02', 'Tue, 03')[day - 1]} Mar 2020 08:00:00 GMT"
        file.serve(modified, f"Content-Type: {kind}", body=body)


def publish_deb(repository, version):
    deb, index = deb_and_index(version)
    release = (
        f"Date: {('Mon, 02', 'Tue, 03')[version - 1]} Mar 2020 08:00:00 UTC\n"
        f"SHA256:\n {sha256(index).hexdigest()} {len(index)} Packages\n"
    ).encode()
    for name, body in {"./Release": release, "./Packages": index}.items():
        repository.publish(version, name, body)
    repository.publish(version, f"sample_{version}.deb", deb)


def test_apt_gets_a_release_and_its_index_of_the_same_version(stations, way, tmp_path):
    repository = Repository(stations, way, ["./Release", "./Packages"])
    publish_deb(repository, 1)
    stations.start()
    assert version_for_apt(tmp_path / "first", repository.url) == 1
    index = repository.files["./Packages"]
    index.assert_reused()
    time.sleep(LATER)
    publish_deb(repository, 2)
    assert [version_for_apt(tmp_path / at, repository.url) for at in ("first", "new")] == [2, 2]


def publish_wheel(repository, version):
    name, wheel, page = wheel_and_page(version)
    repository.publish(version, name, wheel)
    repository.publish(version, "sample/", page, "text/html")
    return name


def test_pip_gets_a_new_version(stations, way, tmp_path):
    repository = Repository(stations, way, ["sample/"])
    name = publish_wheel(repository, 1)
    stations.start()
    assert downloaded_by_pip(tmp_path / "1", repository.url) == [name]
    repository.files["sample/"].assert_reused()
    time.sleep(LATER)
    name = publish_wheel(repository, 2)
    assert downloaded_by_pip(tmp_path / "2", repository.url) == [name]
