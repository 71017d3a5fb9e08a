"""Made-up packages, and real apt and pip to ask for them."""

import io
import os
import subprocess
from hashlib import sha256
from zipfile import ZipFile

from tests.programs import need


def run(*command):
    """With no proxy or index from the environment."""
    own = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
    own |= {"PIP_CONFIG_FILE": os.devnull}
    done = subprocess.run(command, env=own, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def deb_and_index(version):
    deb = f"the package in version {version}".encode()
    index = (
        f"Package: sample\nVersion: {version}\nArchitecture: all\nFilename: sample_{version}.deb\n"
        f"Size: {len(deb)}\nSHA256: {sha256(deb).hexdigest()}\nDescription: a sample\n\n"
    )
    return deb, index.encode()


def apt_options(folder, url, suite, proxy):
    """Those of a machine that has only this repository, and none of this one's settings."""
    for name in ("lists/partial", "archives/partial", "none"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb [trusted=yes] {url} {suite}\n")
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
        "Acquire::http::Proxy": proxy,
    }
    return [f"-o{name}={value}" for name, value in options.items()]


def version_for_apt(folder, url, suite="./", proxy="DIRECT"):
    options, env = apt_options(folder, url, suite, proxy), ["env", f"APT_CONFIG={folder}/apt.conf"]
    run(*env, need("apt-get"), *options, "update")
    shown = run(*env, need("apt-cache"), *options, "show", "sample")
    return int(shown.partition("Version: ")[2].split()[0])


def wheel_and_page(version):
    """The wheel's name, its bytes, and the index's page that links to it."""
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
    return name, wheel.getvalue(), f"<!DOCTYPE html>{link}".encode()


def downloaded_by_pip(folder, url, *more):
    flags = ["--isolated", "--disable-pip-version-check", "--no-cache-dir", "--retries=0", *more]
    run(need("pip"), "download", *flags, f"--index-url={url}", f"--dest={folder}", "sample")
    return [path.name for path in folder.iterdir()]
