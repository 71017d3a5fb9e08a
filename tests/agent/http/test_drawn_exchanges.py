"""Over drawn requests and answers, no client gets what RFC 9111 and RFC 9213 forbid.

Every answer of the origin's has its own body, so a client's body tells which exchange it is from.
It sends no 304, so an old body was reused without a validation. The oracle is `objection`, which
reads the drawn values and parses no header.
"""

import time
from dataclasses import dataclass
from random import Random

import pytest

from tests.agent.http.resources import LATER, reply
from tests.agent.http.scenarios import scenario
from tests.agent.http.stations import REPLACED, WAYS, Setup

HEURISTIC_STATUSES = {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501}
SECONDS = (0, 1, 600, 600, 600)
CHANGED = "Last-Modified: {-9000}"
ROUNDING = 1  # seconds, as HTTP counts whole ones


@dataclass(frozen=True)
class Drawn:
    status: int
    general: dict  # the directives of Cache-Control
    targeted: dict  # of CDN-Cache-Control
    expires: int | str | None  # seconds after Date, or an invalid value
    age: int
    vary: list
    lines: list


@dataclass(frozen=True)
class Exchange:
    request: dict
    answer: Drawn
    time: float


def draw_directives(random):
    chances = {"max-age": 0.7, "s-maxage": 0.2, "public": 0.2, "must-revalidate": 0.2, "shiny": 0.2}
    chances |= dict.fromkeys(("private", "no-store", "no-cache"), 0.08)
    names = [name for name, chance in chances.items() if random.random() < chance]
    random.shuffle(names)
    return {name: random.choice(SECONDS) if name.endswith("age") else None for name in names}


def spell(random, field, directives, cases):
    members = [name if v is None else f"{name}={v}" for name, v in directives.items()]
    members = [random.choice(cases)(member) for member in members]
    if members and random.random() < 0.3:
        decoy = random.choice(("max-age=9000", "a, s-maxage=9000, public", 'a\\", no-store'))
        members.insert(random.randrange(len(members)), f'note="{decoy}"')
    cut = random.choice((0, random.randint(0, len(members))))
    parts = [part for part in (members[:cut], members[cut:]) if part]
    return [f"{field}: {random.choice((', ', ',')).join(part)}" for part in parts]


def draw_answer(random):
    general = draw_directives(random)
    targeted = draw_directives(random) if random.random() < 0.25 else {}
    expires = random.choice((None, None, None, -600, 1, 600, "0", "never"))
    age = random.choice((0, 0, 0, 0, 5, 599, 9000))
    vary = random.choice(([], [], [], ["Shape"], ["Hue", "Shape"], ["Shape", "*"], ["Cookie"]))
    lines = spell(random, "Cache-Control", general, (str.lower, str.upper, str.title))
    lines += spell(random, "CDN-Cache-Control", targeted, (str.lower,))
    lines += [f"Vary: {name}" for name in vary] + [f"Age: {age}"] * bool(age)
    if expires is not None:
        lines.append(
            f"Expires: {{{expires:+}}}" if isinstance(expires, int) else f"Expires: {expires}"
        )
    extras = (CHANGED, "Content-Type: video/mp4", "X-Accel-Expires: 600")
    lines += [line for line in extras if random.random() < 0.3]
    status = random.choice((200,) * 10 + (201, 203, 301, 302, 403, 404, 500, 503, 599))
    return Drawn(status, general, targeted, expires, age, vary, lines)


def draw_request(random):
    choices = {
        "Shape": (None, "a", "a", "b"),
        "Hue": (None, None, "a"),
        "Authorization": (None,) * 7 + ("Basic YTpi",),
        "Cookie": (None,) * 7 + ("id=1",),
        "Cache-Control": (None,) * 6 + ("no-store", "no-cache"),
    }
    return {name: value for name, values in choices.items() if (value := random.choice(values))}


def objection(stored, request, now):
    """Why the stored exchange may not answer this request without a validation, if so."""
    answer = stored.answer
    directives = answer.targeted or answer.general
    expires = None if answer.targeted else answer.expires
    lifetime = directives.get("s-maxage", directives.get("max-age", expires))
    allows_credentials = directives.keys() & {"public", "s-maxage", "must-revalidate"}
    if forbidding := directives.keys() & {"private", "no-store", "no-cache"}:
        return f"it is marked {forbidding}"
    if stored.request.get("Cache-Control") == "no-store":
        return "its request was marked no-store"
    if "Authorization" in stored.request and not allows_credentials:
        return "its request had credentials"
    if any(name == "*" or stored.request.get(name) != request.get(name) for name in answer.vary):
        return "it is another variant"
    if lifetime is None:
        may_guess = answer.status in HEURISTIC_STATUSES or "public" in directives
        return None if may_guess else "no lifetime may be guessed for its status"
    if isinstance(lifetime, str) or lifetime <= answer.age:
        return "it arrived stale"
    return "it has expired" if answer.age + now - stored.time > lifetime + ROUNDING else None


def exchanges(url, seed):
    """Steps that check each answer, and return how many were reused."""
    random, history, reused = Random(f"{seed} {url.way}"), {}, 0
    answers = [draw_answer(random) for _ in range(2)]

    def choose(request):
        drawn, body = answers[0], b"answer %d" % len(history)
        names = ("Shape", "Hue", "Authorization", "Cookie", "Cache-Control")
        history[body] = Exchange({n: request[n] for n in names if request[n]}, drawn, None)
        # A later body has a later date, or a home would rightly confirm a front's older one.
        changed = f"Last-Modified: {{{len(history) * 10 - 9000}}}"
        lines = [changed if line == CHANGED else line for line in drawn.lines]
        return reply(*lines, status=drawn.status, body=body, ranges=seed % 2, conditions=False)

    url.choose = choose
    yield
    for pause in (LATER, 0):
        for _ in range(4):
            # What is older than this was stored no later, so its age is at least what is counted.
            began, request = time.time(), draw_request(random)
            history |= {
                b: Exchange(e.request, e.answer, e.time or began) for b, e in history.items()
            }
            known = set(history)
            answer = url.ask(*(f"{name}: {value}" for name, value in request.items()))
            stored = history[answer.body]
            assert answer.status == stored.answer.status
            if answer.body in known:
                reused += 1
                why = objection(stored, request, began)
                assert not why, f"{request} got {stored}, although {why}"
            else:
                history[answer.body] = Exchange(request, stored.answer, time.time())
        answers.reverse()
        yield pause
    return reused


def side_by_side(url, seeds):
    """Several URLs in one scenario, so that it can tell that the station reuses any at all."""
    urls = [url, *(url.stations.resource(url.way) for _ in seeds[1:])]
    runs = [exchanges(one, seed) for one, seed in zip(urls, seeds, strict=True)]
    for _ in range(3):
        yield max(next(run) or 0 for run in runs)
    reused = 0
    for run in runs:
        with pytest.raises(StopIteration) as end:
            next(run)
        reused += end.value.value
    assert reused > 0


@scenario(ways=(*WAYS, REPLACED))
def test_no_client_gets_an_answer_that_a_shared_cache_may_not_give_it(url):
    yield from side_by_side(url, range(25))


@pytest.mark.slow
@scenario([100, 200, 300], ways=(*WAYS, REPLACED), setup=Setup(name="more seeds"))
def test_no_client_gets_a_forbidden_answer_with_more_seeds(url, first):
    yield from side_by_side(url, range(first, first + 100))
