"""What the project declares about its version, its libraries and SQLite is true."""

import sqlite3
import sys
import tomllib
from contextlib import nullcontext
from functools import partial
from importlib.metadata import packages_distributions

import grimp
import pytest
import yaml

from rollcache import InputError, __version__
from rollcache.cli import app, installation
from rollcache.server.start import open_database
from rollcache.settings import Settings
from tests.server import ROOT


def toml(path):
    return tomllib.loads((ROOT / path).read_text())


def test_the_version_is_the_same_wherever_it_stands():
    assert toml("pyproject.toml")["project"]["version"] == __version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_the_agents_wheel_declares_the_libraries_that_a_station_imports_and_no_others():
    graph = grimp.build_graph(
        "rollcache",
        include_external_packages=True,
        cache_dir=None,
        exclude_type_checking_imports=True,
    )
    commands = {one.name or one.callback.__name__: one.callback for one in app.registered_commands}
    # `export` shares its module with `import`, and itself calls only the client.
    starts = {commands[name].__module__ for name in set(installation.STATION_COMMANDS) - {"export"}}
    starts.add("rollcache.cli.setup.commands")
    modules = set().union(*map(graph.find_upstream_modules, starts))
    # Of the optimizer it loads only the registries, and socksio comes with httpx2[socks].
    ours = {"rollcache", "rollcache_optimizer", "socksio"}
    packages = {module.partition(".")[0] for module in modules} - ours - sys.stdlib_module_names
    distributions = packages_distributions()
    imported = {distributions[package][0].lower() for package in packages}

    hook = toml("agent_wheel/pyproject.toml")["tool"]["hatch"]["metadata"]["hooks"]["custom"]
    assert set(hook["libraries"]) == imported | {"tzdata"}  # which zoneinfo imports


@pytest.mark.parametrize(
    ("versions", "serves"),
    [
        ({"rollcache": __version__}, True),
        ({"rollcache": __version__, "rollcache-agent": __version__}, True),
        ({"rollcache": __version__, "rollcache-agent": "0.0.1"}, True),
        ({"rollcache-agent": __version__}, False),
        ({"rollcache": "0.2.0", "rollcache-agent": __version__}, False),
    ],
)
def test_serve_needs_the_whole_of_this_version(versions, serves, tmp_path, monkeypatch):
    for name, version in versions.items():
        folder = tmp_path / f"{name.replace('-', '_')}-{version}.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
    find = installation.distributions
    monkeypatch.setattr(installation, "distributions", partial(find, path=[str(tmp_path)]))
    installation.check_installed("status")
    with nullcontext() if serves else pytest.raises(InputError, match="pip install"):
        installation.check_installed("serve")


def test_an_sqlite_before_3_35_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"SQLite 3\.34\.1.* 3\.35 or later"):
        open_database(Settings(database=f"sqlite:///{tmp_path}/rollcache.db"))
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match=r"SQLite 3\.34\.1.* 3\.35 or later"):
        app(["agent"])

    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 35, 0))
    open_database(Settings(database=f"sqlite:///{tmp_path}/rollcache.db")).close()
    installation.check_installed("agent")
