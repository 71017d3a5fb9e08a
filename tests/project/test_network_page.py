"""The tables of docs/network.md, against the network document."""

import re
from pathlib import Path
from typing import get_args, get_origin

import yaml
from pydantic import BaseModel

from rollcache import Network, read_network

PAGE = (Path(__file__).parents[2] / "docs" / "network.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `(\S+)` \| (.+?) \|", PAGE, re.MULTILINE)


def fields_of(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + (field.alias or name), field
        if prefix + name == "stations[].quiet_hours":  # Its fields are those of the network's.
            continue
        step = "[]." if get_origin(field.annotation) is list else "."
        for inner in get_args(field.annotation) or [field.annotation]:
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from fields_of(inner, prefix + name + step)


def test_every_field_has_one_row_and_no_row_is_left_over():
    assert sorted(name for name, _ in ROWS) == sorted(name for name, _ in fields_of(Network))


def test_each_row_has_the_fields_default():
    shown = dict(ROWS)
    for name, field in fields_of(Network):
        if field.is_required():
            assert shown[name] == "Required", name
        elif isinstance(field.default, BaseModel):
            assert shown[name] == "See below", name
        elif not field.default_factory:
            assert yaml.safe_load(shown[name].strip("`")) == field.default, name


def test_the_example_is_a_network_with_the_recommended_settings(tmp_path):
    path = tmp_path / "network.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    network = read_network(path)
    assert network.adopts
    assert network.reactive.is_auto
    assert (network.cost_unit, network.refresh) == ("byte", None)
