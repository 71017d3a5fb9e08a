"""Real Chromium, and the controller that `rollcache demo --dashboard` leaves running."""

import re
import subprocess
from uuid import uuid4

import httpx2
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.calls import WAIT, Network
from tests.programs import need
from tests.server import ROLLCACHE, Server, environment

expect.set_options(timeout=WAIT * 1000)


# Not for the session: Playwright keeps an event loop running, which other tests would trip over.
@pytest.fixture(scope="module")
def browser():
    chromium = need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def demo(browser):
    command = [*ROLLCACHE, "demo", "--dashboard", "--days", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as process:
        try:
            addresses = (re.search(r"(http://\S+)/networks/demo", line) for line in process.stdout)
            url = next(filter(None, addresses))[1]
            with httpx2.Client(base_url=url, timeout=90, trust_env=False) as http:
                yield Server(process, url, http)
        finally:
            process.terminate()


@pytest.fixture
def new_network(demo):
    return lambda name=None, **changes: Network(demo.http, name or uuid4().hex).put(**changes)


@pytest.fixture
def visit(browser, demo):
    """Opens a page. A script error, a breach of the CSP or a call elsewhere fails the test."""
    contexts, faults = [], []

    def open_page(path, url=demo.url, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(WAIT * 1000)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Failed to load" in said.text or faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.goto(url + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
