"""The backup and the restore of docs/operations.md, while reports keep coming."""

import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from random import Random

from tests.api.calls import LONG_WAIT, Network, body_of
from tests.faults.deadlines import eventually
from tests.production import story
from tests.production.outages import send
from tests.programs import need
from tests.server import ROOT, environment, serving


def run_documented(program, url, folder):
    need(program)
    page = (ROOT / "docs/operations.md").read_text()
    (line,) = re.findall(rf"^{program} .*", page, re.MULTILINE)
    variables = environment(DATABASE_URL=url)
    subprocess.run(["sh", "-ec", line], cwd=folder, env=variables, check=True, timeout=LONG_WAIT)


def test_a_backup_under_load_ends_and_its_restore_plans_on(new_database, tmp_path):
    url, random, done, stored = new_database(), Random(0), threading.Event(), []
    on_sqlite = url.startswith("sqlite")
    bulky = {random.randbytes(100).hex(): 1 for _ in range(2000)}
    if on_sqlite:
        url = f"sqlite:///{tmp_path}/rollcache.db"

    with serving("--database", url) as server, ThreadPoolExecutor() as pool:
        network = Network(server.http, "saved").put(**story.SETTINGS)
        busy = Network(server.http, "busy").put(report_grace_seconds=3600)

        def keep_writing():
            while not done.is_set():
                busy.report("north", len(stored), bulky)
                stored.append(len(stored))

        load = pool.submit(keep_writing)
        try:
            eventually(lambda: len(stored) > 100 or load.done())
            send(network, range(4))  # with plans still owed
            before = stored[:]
            run_documented("sqlite3" if on_sqlite else "pg_dump", url, tmp_path)
        finally:
            done.set()
        load.result()

    restored = str(tmp_path / "backup.db") if on_sqlite else new_database()
    if not on_sqlite:
        run_documented("pg_restore", restored, tmp_path)
    with serving("--database", restored) as server:
        network.http = busy.http = server.http
        assert body_of(busy.stored_report("north", before[-1]))["counts"] == bulky
        send(network, range(4, 6))
        story.assert_nothing_lost(network, 6)
