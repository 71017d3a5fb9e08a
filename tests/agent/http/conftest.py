"""The builds of nginx, and the stations that the tests of HTTP share."""

import pytest

pytest.register_assert_rewrite("tests.agent.http.resources", "tests.agent.http.stations")

from tests.agent.http.scenarios import play  # noqa: E402
from tests.agent.http.stations import Setup, stations_on  # noqa: E402
from tests.server import serving  # noqa: E402

# Each worker that gets one of these tests waits out the expiries of all.
_BUILDS = [pytest.param(name, marks=pytest.mark.slow) for name in ("system", "trixie", "testing")]


@pytest.fixture(scope="session", params=_BUILDS)
def build(request):
    return request.param


@pytest.fixture(scope="session")
def roomy_controller_url(tmp_path_factory):
    """The other tests' controller allows fewer contents than these plan."""
    with serving(cwd=tmp_path_factory.mktemp("controller")) as server:
        yield server.url


@pytest.fixture(scope="session")
def outcomes(request, build, roomy_controller_url):
    """Gives a scenario's failures, after playing it with all others of its setup."""
    specs = (getattr(item, "callspec", None) for item in request.session.items)
    chosen = [s.params for s in specs if s and s.params.get("build") == build]
    scripts = [params["script"] for params in chosen if "script" in params]
    played, broken = {}, {}

    def failures_of(script):
        if script.setup in broken:
            pytest.fail(f"the stations failed in an earlier test: {broken[script.setup]!r:.300}")
        if script not in played:
            try:
                with stations_on(build, roomy_controller_url, script.setup) as stations:
                    played.update(play(stations, [s for s in scripts if s.setup == script.setup]))
            except Exception as error:
                if script not in played:
                    broken[script.setup] = error
                raise
        return played[script]

    return failures_of


@pytest.fixture
def stations(build, roomy_controller_url):
    """Stations for one test alone. It makes its resources, and then calls `start`."""
    with stations_on(build, roomy_controller_url, Setup()) as stations:
        yield stations
