"""What `rollcache serve` refuses to start with, and which proxies it believes."""

import re
import socket
from tempfile import TemporaryFile

import pytest

from tests.forking import Fork
from tests.server import environment, eventually, serving


def refusal(folder, *flags, **variables):
    """The one line that the command exits with."""
    variables = environment(ROLLCACHE_PORT="0", **variables)
    with TemporaryFile("w+") as log:
        with Fork(["serve", *flags], stderr=log, cwd=folder, env=variables) as process:
            try:
                status = eventually(process.poll)
            finally:
                process.kill()
            output = process.stdout.read()
        log.seek(0)
        errors = log.read()
    assert (status, output, errors.count("\n")) == (2, "", 1), errors
    return errors


@pytest.mark.parametrize(
    ("flags", "variables"),
    [(["--host", "0.0.0.0"], {}), ([], {"ROLLCACHE_HOST": "::", "ROLLCACHE_ADMIN_TOKEN": ""})],
    ids=["no token", "empty token"],
)
def test_without_a_token_the_server_listens_on_loopback_only(tmp_path, flags, variables):
    assert "ROLLCACHE_ADMIN_TOKEN" in refusal(tmp_path, *flags, **variables)


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert port in refusal(tmp_path, "--port", port)


def test_a_file_that_is_no_database_is_left_as_it_is(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("not for rollcache\n" * 100)
    assert "not a database" in refusal(tmp_path, ROLLCACHE_DATABASE=f"sqlite:///{notes}")
    assert notes.read_text() == "not for rollcache\n" * 100


@pytest.mark.parametrize(
    ("flags", "variables", "cause"),
    [
        (["--jobs", "0"], {}, "needs PostgreSQL"),
        ([], {"ROLLCACHE_READ_TOKEN": "secret"}, "ROLLCACHE_ADMIN_TOKEN"),
        ([], {"ROLLCACHE_ADMIN_TOKEN": "secret\u00e9"}, "admin_token"),
        (["--database", "postgresql://me:a@secret@127.0.0.1/db"], {}, "%40"),
        (["--database", "hots=db password=secret"], {}, "postgresql://HOST/NAME"),
        (["--trusted-proxies", "10.0.0.0/8,proxy"], {}, "trusted_proxies"),
        (["--connections", "0"], {}, "connections"),
    ],
)
def test_settings_that_cannot_work_are_named_without_their_secrets(
    tmp_path, flags, variables, cause
):
    message = refusal(tmp_path, *flags, **variables)
    assert cause in message
    assert "secret" not in message


@pytest.mark.parametrize(
    ("flags", "client"),
    [
        ([], "10.1.2.3"),
        (["--trusted-proxies", "127.0.0.0/8, 10.0.0.0/8"], "192.0.2.7"),
        (["--trusted-proxies", "10.0.0.0/8"], "127.0.0.1"),
    ],
)
def test_only_trusted_proxies_name_the_client(tmp_path, flags, client):
    path = tmp_path / "log"
    with path.open("w") as log, serving("--log-level=info", *flags, cwd=tmp_path, log=log) as one:
        one.http.get("/v1/networks", headers={"X-Forwarded-For": "192.0.2.7, 10.1.2.3"})
        assert eventually(lambda: re.findall(r'"client": "(.*?)"', path.read_text())) == [client]
