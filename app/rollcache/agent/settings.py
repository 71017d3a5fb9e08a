"""What the operator tells the agent."""

from dataclasses import dataclass
from pathlib import Path

from rollcache.agent import CHECK_RATE, GATEWAY_PORT
from rollcache.agent.origins import Origins
from rollcache.logs.log_format import LogFormat


@dataclass(frozen=True)
class Settings:
    network: str
    station: str
    origins: Origins
    store: Path
    state: Path
    access_log: Path
    nginx_dir: Path | None = None  # without it, nginx is left alone
    nginx_command: tuple[str, ...] = ("nginx",)
    fetches: int = 4  # at once
    fetch_rate: int | None = None  # bytes a second, over all fetches
    check_rate: int = CHECK_RATE  # bytes a second, at which copies are read again
    ca_file: Path | None = None  # that the peers are verified by
    origins_file: Path | None = None  # to read again on request
    gateway_port: int = GATEWAY_PORT  # the agent listens on the next one
    log_format: LogFormat | None = None  # without it, each line's is detected
