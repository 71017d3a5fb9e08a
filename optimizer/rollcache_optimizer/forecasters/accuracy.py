"""How far recent forecasts were off, beside the guess "same as last period"."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rollcache_optimizer.arrays import Floats
from rollcache_optimizer.constants import ACCURACY_MEMORY


@dataclass(frozen=True)
class Accuracy:
    """Decayed sums over contents, of the requests across the network and of absolute errors."""

    requests: float = 0.0
    forecast_error: float = 0.0
    naive_error: float = 0.0

    def observe(self, days: float, actual: Floats, forecast: Floats, last: Floats) -> Self:
        decay = 0.5 ** (days / ACCURACY_MEMORY)
        return type(self)(
            decay * self.requests + float(actual.sum()),
            decay * self.forecast_error + float(np.abs(forecast - actual).sum()),
            decay * self.naive_error + float(np.abs(last - actual).sum()),
        )
