"""The nginx of other Debian releases, unpacked with its own libraries under .tools.

apt downloads it with lists of its own, from the mirror that this machine uses. Nothing is
installed. `python -m tests.nginx_builds trixie` prints the folder to put first on the PATH.
"""

import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

from tests.programs import cannot_run

SUITES = ("bookworm", "trixie", "testing")  # with nginx 1.22, 1.26, and the newest
_TOOLS = Path(__file__).parent.parent / ".tools" / "nginx"
_PACKAGES = ("nginx", "libnginx-mod-http-lua")
# Its own loader starts it, and -V tells where its modules are now.
_LAUNCHER = """\
#!/bin/bash
root='{root}'
export LUA_PATH="$root/usr/share/lua/5.1/?.lua;;"
nginx=('{loader}' --library-path '{loader.parent}' "$root/usr/sbin/nginx")
if [ "${{*: -1}}" = -V ]; then
    "${{nginx[@]}}" -V 2>&1 | sed "s|--modules-path=|&$root|" >&2
else
    exec "${{nginx[@]}}" "$@"
fi
"""


def folder_of(suite):
    """A folder with that release's `nginx` command, which the first call downloads."""
    if not shutil.which("apt-get"):
        cannot_run("other versions of nginx come from Debian's apt")
    folder = _TOOLS / suite
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "bin/nginx").exists():
            _unpack(suite, folder)
    return folder / "bin"


def _unpack(suite, folder):
    apt, root = folder / "apt", folder / "root"
    for name in ("lists/partial", "archives/partial", "none"):
        (apt / name).mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    (apt / "sources.list").write_text(f"deb {_mirror()} {suite} main\n")
    options = {
        "Dir::Etc::SourceList": apt / "sources.list",
        "Dir::Etc::SourceParts": apt / "none",
        "Dir::Etc::PreferencesParts": apt / "none",
        "Dir::State::Lists": apt / "lists",
        "Dir::State::Status": apt / "status",
        "Dir::Cache": apt,
        "APT::Sandbox::User": "root",
    }
    command = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    subprocess.run([*command, "update"], check=True, stdout=sys.stderr)
    download = ["install", "--download-only", "--no-install-recommends", *_PACKAGES]
    subprocess.run([*command, *download], check=True, stdout=sys.stderr)
    for package in (apt / "archives").glob("*.deb"):
        subprocess.run(["dpkg", "-x", package, root], check=True)
    shutil.rmtree(apt)
    # Debian's module would look for the system's Lua libraries before those in LUA_PATH.
    module = root / "usr/lib/nginx/modules/ngx_http_lua_module.so"
    module.write_bytes(module.read_bytes().replace(b"/usr/share/lua/", b"/nonexistent/_/"))
    launcher = folder / "bin/nginx"
    launcher.parent.mkdir(exist_ok=True)
    loader = next(root.glob("**/*-linux-gnu/ld-linux*"))
    launcher.write_text(_LAUNCHER.format(root=root, loader=loader))
    launcher.chmod(0o755)


def _mirror():
    query = ["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)"]
    sources = subprocess.check_output(query, text=True).split()
    mirrors = [url for url in sources if url.rstrip("/").endswith("/debian")]
    return mirrors[0] if mirrors else cannot_run("apt has no mirror of Debian")


if __name__ == "__main__":
    print(folder_of(sys.argv[1]))
