"""The rules that both Python and nginx's Lua have, run alone on the same seeded inputs."""

import json
import random
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rollcache.agent import caching
from rollcache.agent.caches.nginx import keys, lua_code
from rollcache.agent.caches.nginx.config import Setup
from rollcache.agent.origin import Rule
from rollcache.agent.settings import Settings
from rollcache.spelling import normal
from rollcache.testbed import processes
from tests.agent.bed import get
from tests.agent.origin import one_origin
from tests.programs import cannot_run, need

NOW = 1_800_000_000
IGNORED = ("utm_*", "t?", "[ab]x")
RULES = (Rule("/a/*/*.deb", 0), Rule("/é/*", 1), Rule("/b", 2), Rule("/a/*", 3), Rule("*b*b", 4))
ORIGIN = 'require("rc_origins").named("")'
_HTTP = """
lua_shared_dict rc_places 1m;
lua_shared_dict rc_notes 1m;
server {{
    listen 127.0.0.1:{port};
    client_body_buffer_size 1m;
    location / {{ content_by_lua_block {{
        package.loaded.rc_settings = {settings}
        dofile({program})
        ngx.req.read_body()
        ngx.print(table.concat(assert(loadstring(ngx.req.get_body_data()))(), "\\n"))
    }} }}
}}"""


@pytest.fixture(scope="module")
def lua():
    """Gives the result of a Lua function, as text, for each of some values."""
    need("nginx")
    if not processes.lua_modules():
        cannot_run("libnginx-mod-http-lua is not installed")
    with TemporaryDirectory() as name:
        folder, (port,) = Path(name), processes.free_ports(1)
        folder.chmod(0o755)
        (folder / "all.lua").write_bytes(lua_code.program("rc")[1])
        origins = one_origin("http://127.0.0.1", ignore_query=IGNORED, rules=RULES)
        settings = Settings("", "", origins, folder, folder, folder, folder)
        setup = Setup("secret", epoch="epoch")
        name, listed = lua_code.origins_file(settings, setup, origins.listed)
        (folder / name).write_bytes(listed)
        table = lua_code.settings_table(settings, setup, name)
        http = _HTTP.format(port=port, settings=table, program=lua_code.literal(folder / "all.lua"))

        def results(function, values):
            calls = ", ".join(f"tostring(f({lua_code.literal(value)}))" for value in values)
            answer = get(port, "/", "POST", f"local f = {function}; return {{{calls}}}".encode())
            return answer.body.decode().split("\n")

        (results.origin,) = origins.listed
        with processes.nginx(folder, http, lua=True):
            yield results


def drawn(parts, joint, most, count=300):
    draws = random.Random(0)
    return [joint.join(draws.choices(parts, k=draws.randint(1, most))) for _ in range(count)]


def test_a_request_has_the_same_id(lua):
    parameters = ["utm_a=1", "utm_", "t1=?", "t=1", "ax", "cx=2", "q=t1", "", "k=a?t1=2"]
    targets = [f"/a?{query}" for query in drawn(parameters, "&", 6)]
    function = f'function(target) return require("rc_ids").of({ORIGIN}, target) end'
    assert lua(function, targets) == list(map(lua.origin.ids.of, targets))


def test_a_path_has_the_same_rule(lua):
    segments = ["a", "b", "", ".", "..", "%2E", "%2f", "%3f", "é", "%C3%A9", "x.deb", "c?d", "%61"]
    targets = [f"/{path}" for path in drawn(segments, "/", 4, count=1000)]
    function = f"""function(target)
        return (require("rc_origins").rule_for({ORIGIN}, target) or {{}}).lifetime
    end"""
    rules = list(map(lua.origin.rule_for, targets))
    assert lua(function, targets) == [str(rule.lifetime) if rule else "nil" for rule in rules]
    assert set(rules) == {*RULES, None}


def test_an_id_has_the_same_normal_form(lua):
    segments = ["a", "", ".", "..", "%2E", "%2f", "é", "%C3%A9", ".a", "b?c", "%", "x y", "..."]
    ids = [f"{host}/{path}" for path in drawn(segments, "/", 6) for host in ("", "a.test")]
    assert lua('require("rc_ids").normal', ids) == list(map(normal, ids))
    assert normal("/a//b/./c/../%64?e=/./f") == "/a/b/d?e=/./f"


def test_a_slice_has_the_same_key(lua):
    key = 'require("rc_keys").of_reactive("1.5", "/a")'
    function = f'function(n) return require("rc_keys").of_slice({key}, n * {keys.SLICE_BYTES}) end'
    slices = keys.slice_keys("epoch", "1.5", "/a")
    assert lua(function, range(5000)) == [next(slices) for _ in range(5000)]


def test_an_answer_has_the_same_stated_lifetime_and_is_as_private(lua):
    controls = ["max-age=60", "MAX-AGE=5", "s-maxage=9", "max-age=x", "private", "no-store"]
    controls += ['a="max-age=7, private"', 'max-age="8"', "public", "max-age = 3", "max-age=0"]
    dates = ["Fri, 15 Jan 2027 09:00:00 GMT", "0", "fri, 15 jan 2027 09:00:00 gmt"]
    dates += ["Fri, 15 Jan 2027 09:00:00 UTC", "Friday, 15-Jan-27 09:00:00 GMT"]
    draws, lists = random.Random(1), drawn(controls, ", ", 3)
    choices = {"cache-control": lists, "cdn-cache-control": lists, "expires": dates}
    answers = [
        {name: draws.choice(values) for name, values in choices.items() if draws.random() < 0.5}
        for _ in range(500)
    ]
    function = f"""function(text)
        local freshness, headers = require("rc_freshness"), require("rc_headers").parse(text)
        local lifetime = freshness.stated_lifetime(headers, {NOW})
        return ("[%s, %s]"):format(lifetime or "null", freshness.is_shared(headers))
    end"""
    texts = ["".join(f"{name}: {value}\n" for name, value in a.items()) for a in answers]
    expected = [[caching.seconds_left(a, NOW), not caching.forbids_sharing(a)] for a in answers]
    assert list(map(json.loads, lua(function, texts))) == expected
