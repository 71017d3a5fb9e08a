"""What planning carries from one period to the next."""

from dataclasses import dataclass
from typing import Self

from rollcache.control.history import History
from rollcache.control.ledger import Ledger
from rollcache.documents.network import Network


@dataclass(frozen=True, eq=False)
class State:
    history: History
    ledger: Ledger

    @classmethod
    def start(cls, network: Network) -> Self:
        return cls(History.start(network), Ledger())
