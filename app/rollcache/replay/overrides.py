"""`--set NAME=VALUE`: a scenario with some of its parameters replaced."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from rollcache.documents.fields import MAX_STATIONS, quoted
from rollcache.documents.network import ArSettings, Capacity, Price
from rollcache.problems import InputError
from rollcache.replay.scenarios import Scenario

MAX_COUNTS = 50_000_000  # stations x contents x stages, which a run keeps in memory

_Positive = Annotated[int, Field(ge=1)]
_PARAMETERS: Mapping[str, Any] = {
    "rows": _Positive,
    "columns": _Positive,
    "contents": Annotated[int, Field(ge=1, le=1_000_000)],
    "new_contents": Annotated[int, Field(ge=0, le=1_000_000)],
    "capacity": Capacity,
    "penalty": Price,
    "origin_cost": Annotated[Price, Field(gt=0)],
    "stages": Annotated[int, Field(ge=1, le=8760)],
    "ar_weights": Annotated[
        list[Annotated[float, Field(allow_inf_nan=False)]],
        BeforeValidator(lambda text: text.split(",")),
        AfterValidator(lambda weights: tuple(ArSettings(weights=weights).weights)),
    ],
    "timing": Literal["ahead", "same_period"],
    "hop_cost": Price,
    "zipf_skew": Annotated[float, Field(ge=0, le=10)],
    "noise": Annotated[float, Field(ge=0, le=100)],
    "level": Annotated[float, Field(ge=1e-6, le=1e6)],
    "announce_ahead": Annotated[int, Field(ge=0, le=8760)],
    "feature_noise": Annotated[float, Field(ge=0, le=10)],
}


def overridden(scenario: Scenario, settings: Iterable[str]) -> Scenario:
    """Each setting is NAME=VALUE. Of two with one name, the later wins."""
    scenario = replace(scenario, **dict(map(_parsed, settings)))
    stations = scenario.rows * scenario.columns
    if stations > MAX_STATIONS:
        raise InputError(
            f"--set: rows x columns is {stations:,}, and the limit is {MAX_STATIONS:,}"
        )
    contents = scenario.contents + scenario.new_contents * (scenario.stages - 1)
    if (counts := stations * contents * scenario.stages) > MAX_COUNTS:
        raise InputError(
            f"--set: stations x contents x stages is {counts:,}, and the limit is {MAX_COUNTS:,}"
        )
    return scenario


def _parsed(setting: str) -> tuple[str, Any]:
    name, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, not {quoted(setting)}")
    if name not in _PARAMETERS:
        choices = ", ".join(_PARAMETERS)
        raise InputError(f"--set: no parameter is {quoted(name)}: choose from {choices}")
    try:
        return name, TypeAdapter(_PARAMETERS[name]).validate_python(text)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {name}={quoted(text)}: {cause}") from error
