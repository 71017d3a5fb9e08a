"""Real apt and pip see a repository's new release at once, though it states no lifetime."""

import io
import os
import subprocess
import time
from hashlib import sha256
from zipfile import ZipFile

import pytest

from tests.agent.http.resources import LATER, Resource
from tests.agent.http.stations import COPIES, WAYS
from tests.programs import need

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


def run(*command):
    """With no proxy or index from the environment."""
    own = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
    own |= {"PIP_CONFIG_FILE": os.devnull}
    done = subprocess.run(command, env=own, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def publish_deb(repository, version):
    deb = f"the package in version {version}".encode()
    index = (
        f"Package: sample\nVersion: {version}\nArchitecture: all\nFilename: sample_{version}.deb\n"
        f"Size: {len(deb)}\nSHA256: {sha256(deb).hexdigest()}\nDescription: a sample\n\n"
    ).encode()
    release = (
        f"Date: {('Mon, 02', 'Tue, 03')[version - 1]} Mar 2020 08:00:00 UTC\n"
        f"SHA256:\n {sha256(index).hexdigest()} {len(index)} Packages\n"
    ).encode()
    for name, body in {"./Release": release, "./Packages": index}.items():
        repository.publish(version, name, body)
    repository.publish(version, f"sample_{version}.deb", deb)


def apt_options(folder, url):
    """Those of a machine that has only this repository, and none of this one's settings."""
    for name in ("lists/partial", "archives/partial", "none"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb [trusted=yes] {url} ./\n")
    # Only a file that apt reads first can keep it from the system's hooks.
    (folder / "apt.conf").write_text(f'Dir::Etc "{folder}"; Dir::Etc::Parts "{folder}/none";\n')
    options = {
        "Dir::Etc::SourceParts": folder / "none",
        "Dir::Etc::PreferencesParts": folder / "none",
        "Dir::State": folder,
        "Dir::State::Lists": folder / "lists",
        "Dir::State::Status": folder / "status",
        "Dir::Cache": folder,
        "APT::Sandbox::User": "root",
        "APT::Update::Error-Mode": "any",
        "Acquire::http::Proxy": "DIRECT",
    }
    return [f"-o{name}={value}" for name, value in options.items()]


def version_for_apt(folder, url):
    options, env = apt_options(folder, url), ["env", f"APT_CONFIG={folder}/apt.conf"]
    run(*env, need("apt-get"), *options, "update")
    shown = run(*env, need("apt-cache"), *options, "show", "sample")
    return int(shown.partition("Version: ")[2].split()[0])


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
    name, wheel = f"sample-{version}-py3-none-any.whl", io.BytesIO()
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: sample\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
    }
    with ZipFile(wheel, "w") as archive:
        for file, text in files.items():
            archive.writestr(f"sample-{version}.dist-info/{file}", text)
    link = f'<a href="../{name}#sha256={sha256(wheel.getvalue()).hexdigest()}">{name}</a>'
    repository.publish(version, name, wheel.getvalue())
    repository.publish(version, "sample/", f"<!DOCTYPE html>{link}".encode(), "text/html")
    return name


def downloaded_by_pip(folder, url):
    flags = ["--isolated", "--disable-pip-version-check", "--no-cache-dir", "--retries=0"]
    run(need("pip"), "download", *flags, f"--index-url={url}", f"--dest={folder}", "sample")
    return [path.name for path in folder.iterdir()]


def test_pip_gets_a_new_version(stations, way, tmp_path):
    repository = Repository(stations, way, ["sample/"])
    name = publish_wheel(repository, 1)
    stations.start()
    assert downloaded_by_pip(tmp_path / "1", repository.url) == [name]
    repository.files["sample/"].assert_reused()
    time.sleep(LATER)
    name = publish_wheel(repository, 2)
    assert downloaded_by_pip(tmp_path / "2", repository.url) == [name]
