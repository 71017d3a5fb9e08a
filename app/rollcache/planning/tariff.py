"""A network's prices, period by period. Planning and the replay's score both ask here."""

import numpy as np

from rollcache.documents.fields import time_at
from rollcache.documents.network import Network, QuietHours, UpdatePenalty
from rollcache.planning.network_arrays import topology_of
from rollcache_optimizer.arrays import Bools, Floats
from rollcache_optimizer.prices import Prices


def add_prices(penalty: UpdatePenalty, prices: Prices) -> Floats:
    """What an add costs each station, unless a peer or its own cache has the bytes."""
    return prices.from_origin if penalty.add == "fetch" else penalty.add * prices.factors


class Tariff:
    """Its arrays are by period and station."""

    def __init__(self, network: Network) -> None:
        self._network, self.topology = network, topology_of(network)
        hours = {station.id: network.quiet_hours_of(station) for station in network.stations}
        self._stations_by_hours: dict[QuietHours, list[int]] = {}
        self._quiet_factors = np.ones(len(hours))
        for number, own in enumerate(map(hours.get, network.station_ids)):
            if own:
                self._stations_by_hours.setdefault(own, []).append(number)
                self._quiet_factors[number] = own.price

    @property
    def has_cheap_hours(self) -> bool:
        return bool((self._quiet_factors < 1).any())

    def quiet(self, periods: range) -> Bools:
        """Whether the period starts within the station's quiet hours."""
        quiet = np.zeros((len(periods), self.topology.stations), bool)
        for hours, stations in self._stations_by_hours.items():
            # The hours begin on a minute, and a day may have far more periods than minutes.
            seconds = np.arange(periods.start, periods.stop) * self._network.period_seconds
            minutes, within = np.unique(seconds - seconds % 60, return_inverse=True)
            included = np.fromiter(map(hours.include, map(time_at, minutes.tolist())), bool)
            quiet[:, stations] = included[within, None]
        return quiet

    def factors(self, periods: range) -> Floats:
        """What a byte that enters the station costs, over its usual price."""
        return np.where(self.quiet(periods), self._quiet_factors, 1.0)

    def at(self, period: int) -> Prices:
        return Prices(self.topology, self.factors(range(period, period + 1))[0])
