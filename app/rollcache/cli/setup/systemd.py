"""The unit and its environment file, and starting it."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

from rollcache.problems import InputError

UNIT_FILE = Path("/etc/systemd/system/rollcache-agent.service")
ENV_FILE = Path("/etc/rollcache/agent.env")
_RUNNING = Path("/run/systemd/system")  # as sd_booted(3) tests


def unit(env_file: Path, *, has_origins_file: bool) -> str:
    """The shipped unit, for this installation. Users' other text is all in the environment."""
    if re.search(r"""["'\\$]""", sys.executable):
        raise InputError(f"systemd cannot run {sys.executable}: install rollcache elsewhere")
    program = f'"{sys.executable.replace("%", "%%")}" -P -m rollcache'
    shipped = resources.files(__package__).joinpath(UNIT_FILE.name).read_text()
    text = shipped[shipped.index("[Unit]") :]
    if has_origins_file:
        check = "/opt/rollcache/bin/rollcache agent check ${ORIGINS} --hosts-file ${HOSTS_FILE}"
        # The dash lets the agent start although the hosts cannot be listed.
        steps = f"ExecStartPre=-{check}\nExecReload={check}\nExecReload=kill -HUP $MAINPID\n"
        text = text.replace("--origin ${ORIGIN}", "--origins ${ORIGINS}")
        text = text.replace("Restart=", f"{steps}Restart=")
    text = text.replace("/opt/rollcache/bin/rollcache", program)
    return text.replace(str(ENV_FILE), str(env_file).replace("%", "%%"))


def environment(variables: Mapping[str, object], flags: Iterable[str]) -> str:
    """systemd reads `$FLAGS` twice: as a value in this file, and then as words."""
    values = {**variables, "FLAGS": " ".join(_quoted(word, '"') for word in flags)}
    for name in (name for name, value in values.items() if not str(value).isprintable()):
        raise InputError(f"the unit's {name} would have a character that cannot be printed")
    return "".join(name + "=" + _quoted(str(value), '"$`') + "\n" for name, value in values.items())


def _quoted(text: str, special: str) -> str:
    return '"' + re.sub(rf"[\\{special}]", r"\\\g<0>", text) + '"'


def start(unit_file: Path) -> bool:
    """Enable the unit and start it afresh, if systemd runs and the unit is in its folder."""
    if not (_RUNNING.is_dir() and unit_file.parent == UNIT_FILE.parent):
        return False
    for words in (["daemon-reload"], ["enable", unit_file.name], ["restart", unit_file.name]):
        command = ["systemctl", *words]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            said = " ".join(done.stderr.split())
            raise InputError(f"the files are written, but `{shlex.join(command)}` failed: {said}")
    return True
