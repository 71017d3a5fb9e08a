"""A stage in which a copy takes more room than the bytes that are paid for."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

from rollcache_optimizer.arrays import Floats, Ints
from rollcache_optimizer.stage import Stage, units_of


@dataclass(frozen=True, eq=False, kw_only=True)
class PaddedStage(Stage):
    """Its `sizes` include each content's `padding`, which takes room and costs nothing."""

    padding: Ints

    @classmethod
    def around(cls, stage: Stage, padding: Ints) -> Self:
        own = {field.name: getattr(stage, field.name) for field in fields(stage)}
        own["sizes"] = stage.sizes + padding
        return cls(**own, padding=padding)

    @cached_property
    def units(self) -> Floats:
        return units_of(self.sizes - self.padding, per_byte=self.per_byte)
