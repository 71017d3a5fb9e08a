"""Hatchling's hooks, which give the agent's wheel the main project's source, version and bounds."""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.requirements import Requirement

_ROOT = Path(__file__).resolve().parent.parent
_MAIN = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))


class Metadata(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        project = _MAIN["project"]
        declared = {Requirement(line).name: line for line in project["dependencies"]}
        metadata["dependencies"] = [declared[name] for name in self.config["libraries"]]
        for field in ("requires-python", "scripts", "version"):
            metadata[field] = project[field]


class Source(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for package in _MAIN["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
            build_data["force_include"][str(_ROOT / package)] = Path(package).name
