"""Contents take turns to choose their stations at the going prices."""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, columns_of, placement_of, starts_of
from rollcache_optimizer.auction.moves import (
    FETCH,
    SPACE,
    Market,
    Moves,
    ceilings,
    list_moves,
    mark,
    rent,
)
from rollcache_optimizer.compiled import inner_kernel, kernel
from rollcache_optimizer.delivery import find_cover
from rollcache_optimizer.feasibility.rules import Rules
from rollcache_optimizer.stage import Costs, Stage

_ROUNDS = 12  # of moves in one turn
_BATCH_SHARE = 0.3  # a round also makes the moves that save this share of the best one's saving
_WIDE_BATCH_SHARE = 0.1  # the same with many copies, where the best move stands further out
_WORTH_A_ROUND = 0.25  # the share of its copies that a content must move to get another round
_FEW_COPIES, _MANY_COPIES = 6, 16
_DARING_SHARE = 0.5  # a trial may begin with a move that loses this share of a copy's rent
_ROUNDING = 1e-12  # a smaller share of a content's worth is no saving
_ADD, _DROP, _SWAP, _ANY = 1, 2, 4, 7


class Choices(NamedTuple):
    """Each content's stations: `counts[c]` holders from `starts[c]` on, with room for more."""

    starts: Ints
    counts: Ints
    holders: Ints
    margins: Floats  # how far a price must move before the content would, as of its last turn


class Bidding(NamedTuple):
    """All that one lane needs for its turns."""

    costs: Costs
    rules: Rules
    market: Market
    choices: Choices
    moves: Moves


def choices_of(stage: Stage, placement: Placement) -> Choices:
    """The placement, with room for a copy wherever one serves someone or was held."""
    starts, stations = columns_of(placement)
    counts = np.diff(starts)
    room = counts + np.diff(stage.costs.demand_starts) + np.diff(stage.held.indptr)
    room_starts = starts_of(np.minimum(room, stage.shape[0]))
    choices = Choices(
        room_starts, counts, np.zeros(room_starts[-1], np.int64), np.zeros(len(counts))
    )
    choices.holders[_slots(choices)] = stations
    return choices


def chosen_placement(choices: Choices, shape: tuple[int, int]) -> Placement:
    contents = np.repeat(np.arange(shape[1]), choices.counts)
    return placement_of(choices.holders[_slots(choices)], contents, shape)


def _slots(choices: Choices) -> Ints:
    shifts = choices.starts[:-1] - starts_of(choices.counts)[:-1]
    return np.repeat(shifts, choices.counts) + np.arange(choices.counts.sum())


@kernel
def take_turns(bidding: Bidding, contents: Ints, least: float, daring: bool) -> None:
    """Let each content move until no move saves `least` per size, or few of many copies move.

    If `daring`, one with few copies then tries a copy more or less, with the others rearranged.
    """
    costs, rules, market, choices, moves = bidding
    for content in contents:
        if choices.counts[content] == 1:  # Most of these have nothing to gain.
            holders = choices.holders[choices.starts[content] : choices.starts[content] + 1]
            add, most = ceilings(costs, rules, market, content, holders, moves.cover)
            if most < 0 and add < -_DARING_SHARE * daring * rules.least_adds[content]:
                choices.margins[content] = -most / rules.sizes[content]
                continue
        mark(costs, rules, content, moves, True)
        enough = max(least * rules.sizes[content], _ROUNDING * costs.uncached[content])
        for _ in range(_ROUNDS):
            count = _list(bidding, content)
            best = _best(moves, count, _ANY)
            most = moves.savings[best] if best >= 0 else -np.inf
            choices.margins[content] = -most / rules.sizes[content]
            if most > enough:
                made = _make_batch(bidding, content, count, best)
                copies = choices.counts[content]
                if copies > _FEW_COPIES and made < _WORTH_A_ROUND * copies:
                    break
            elif not (
                daring
                and 0 < choices.counts[content] <= _FEW_COPIES
                and _dare(bidding, content, count, enough)
            ):
                break
        mark(costs, rules, content, moves, False)


@inner_kernel
def _list(bidding: Bidding, content: int) -> int:
    costs, rules, market, choices, moves = bidding
    first = choices.starts[content]
    holders = choices.holders[first : first + choices.counts[content]]
    find_cover(costs, content, holders, moves.cover)
    return list_moves(costs, rules, market, content, holders, moves)


@inner_kernel
def _best(moves: Moves, count: int, kinds: int) -> int:
    """The move of these kinds that saves most, or -1."""
    most, best = -np.inf, -1
    for move in range(count):
        kind = _ADD if moves.leaving[move] < 0 else _DROP if moves.entering[move] < 0 else _SWAP
        if moves.savings[move] > most and kind & kinds:
            most, best = moves.savings[move], move
    return best


@inner_kernel
def _dare(bidding: Bidding, content: int, count: int, enough: float) -> bool:
    """Try a copy more or less with the rest rearranged, and say whether that was kept.

    One copy in the middle and two at the sides are both local optima.
    """
    _, rules, market, choices, moves = bidding
    first, copies = choices.starts[content], choices.counts[content]
    add, drop = _best(moves, count, _ADD), _best(moves, count, _DROP) if copies > 1 else -1
    move = add if drop < 0 or (add >= 0 and moves.savings[add] > moves.savings[drop]) else drop
    if move < 0:
        return False
    station = max(moves.leaving[move], moves.entering[move])
    total = moves.savings[move]
    if -total > _DARING_SHARE * rent(rules, market, content, station, moves.held[station], 0):
        return False
    for copy in range(copies):
        moves.saved[copy] = choices.holders[first + copy]
    while _make(bidding, content, moves.leaving[move], moves.entering[move]):
        if total > enough:
            return True
        move = _best(moves, _list(bidding, content), _SWAP)
        if move < 0 or moves.savings[move] <= enough:
            break
        total += moves.savings[move]
    while choices.counts[content]:
        _make(bidding, content, choices.holders[first], -1)
    for copy in range(copies):
        _make(bidding, content, -1, moves.saved[copy])
    return False


@inner_kernel
def _make_batch(bidding: Bidding, content: int, count: int, best: int) -> int:
    """Make the best move, and the good ones that touch other clients: their savings add up.

    Returns how many were made.
    """
    costs, rules, _, choices, moves = bidding
    moves.claims[-1] += 1
    made = 0
    share = _BATCH_SHARE if choices.counts[content] < _MANY_COPIES else _WIDE_BATCH_SHARE
    for turn in range(1 if rules.required[content] else count + 1):
        move = turn - 1 if turn else best
        if moves.savings[move] > share * moves.savings[best]:
            leaving, entering = moves.leaving[move], moves.entering[move]
            if _claim(costs, moves, leaving, entering):
                made += _make(bidding, content, leaving, entering)
    return made


@inner_kernel
def _claim(costs: Costs, moves: Moves, leaving: int, entering: int) -> bool:
    """Claim a move's stations and clients for this round, unless one is taken."""
    cover, claims = moves.cover, moves.claims
    for claiming in (False, True):
        for station in (leaving, entering):
            if station < 0:
                continue
            for arc in range(costs.served_starts[station], costs.served_starts[station + 1]):
                client, saving = costs.served[arc], costs.served_savings[arc]
                loses = station == leaving and saving >= cover.second[client]
                if client == station or (
                    moves.asking[client] and (loses or saving > cover.best[client])
                ):
                    if claiming:
                        claims[client] = claims[-1]
                    elif claims[client] == claims[-1]:
                        return False
    return True


@inner_kernel
def _make(bidding: Bidding, content: int, leaving: int, entering: int) -> bool:
    """Make a move, and say whether the content had room for another holder."""
    _, rules, market, choices, moves = bidding
    first, size = choices.starts[content], rules.sizes[content]
    end = first + choices.counts[content]
    if leaving >= 0:
        slot = first
        while choices.holders[slot] != leaving:
            slot += 1
        end -= 1
        choices.holders[slot] = choices.holders[end]
        market.excess[SPACE, leaving] -= size
        market.excess[FETCH, leaving] -= size * (not moves.held[leaving])
    if entering >= 0:
        if end == choices.starts[content + 1]:
            return False
        choices.holders[end] = entering
        end += 1
        market.excess[SPACE, entering] += size
        market.excess[FETCH, entering] += size * (not moves.held[entering])
    choices.counts[content] = end - first
    return True
