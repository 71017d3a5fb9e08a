"""Contents take turns to choose their stations at the going prices."""

from typing import NamedTuple

import numpy as np

from rollcache_optimizer.arrays import Floats, Ints, Placement, columns_of, placement_of, starts_of
from rollcache_optimizer.compiled import lean_kernel
from rollcache_optimizer.delivery import find_cover
from rollcache_optimizer.solvers.moves import FETCH, SPACE, Market, Moves, list_moves, mark
from rollcache_optimizer.solvers.rules import Rules
from rollcache_optimizer.stage import Costs, Stage

_ROUNDS = 12  # of moves in one turn
_BATCH_SHARE = 0.3  # a round also makes the moves that save this share of the best one's saving


class Choices(NamedTuple):
    """Content c is at `holders[starts[c]:starts[c] + counts[c]]`, with room to `starts[c + 1]`."""

    starts: Ints
    counts: Ints
    holders: Ints
    margins: Floats  # how far a price must move before the content would, as of its last turn


def choices_of(stage: Stage, placement: Placement) -> Choices:
    """A copy is only worth adding where it serves someone or was held, which bounds the room."""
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


@lean_kernel
def take_turns(
    costs: Costs,
    rules: Rules,
    market: Market,
    choices: Choices,
    contents: Ints,
    moves: Moves,
    claims: Ints,
    least: float,
) -> int:
    """Let each content move until no move saves `least` per size. Returns the number of moves."""
    made = 0
    for content in contents:
        mark(costs, rules, content, moves, True)
        for _ in range(_ROUNDS):
            first = choices.starts[content]
            holders = choices.holders[first : first + choices.counts[content]]
            find_cover(costs, content, holders, moves.cover)
            count = list_moves(costs, rules, market, content, holders, moves)
            most, best = -np.inf, 0
            for move in range(count):
                if moves.savings[move] > most:
                    most, best = moves.savings[move], move
            choices.margins[content] = -most / rules.sizes[content]
            if most <= least * rules.sizes[content]:
                break
            claims[-1] += 1
            made += _make_if_free(costs, rules, market, choices, content, moves, best, claims)
            if rules.required[content]:
                continue
            for move in range(count):
                if move != best and moves.savings[move] > most * _BATCH_SHARE:
                    made += _make_if_free(
                        costs, rules, market, choices, content, moves, move, claims
                    )
        mark(costs, rules, content, moves, False)
    return made


@lean_kernel
def _make_if_free(
    costs: Costs,
    rules: Rules,
    market: Market,
    choices: Choices,
    content: int,
    moves: Moves,
    move: int,
    claims: Ints,
) -> bool:
    """Make the move unless another in this round touched the same clients.

    Moves that touch different clients save at least the sum of their savings.
    """
    leaving, entering, cover = moves.leaving[move], moves.entering[move], moves.cover
    first, count = choices.starts[content], choices.counts[content]
    if leaving < 0 and first + count == choices.starts[content + 1]:
        return False
    for claiming in (False, True):
        for station in (leaving, entering):
            if station < 0:
                continue
            for arc in range(costs.reach_starts[station], costs.reach_starts[station + 1]):
                client, saving = costs.peers[arc], costs.savings[arc]
                near = (
                    saving >= cover.second[client]
                    if station == leaving
                    else saving > cover.best[client]
                )
                if client == station or (near and moves.asking[client]):
                    if claiming:
                        claims[client] = claims[-1]
                    elif claims[client] == claims[-1]:
                        return False
    if leaving >= 0:
        slot = first
        while choices.holders[slot] != leaving:
            slot += 1
        count -= 1
        choices.holders[slot] = choices.holders[first + count]
        _occupy(market, leaving, moves.held[leaving], -rules.sizes[content])
    if entering >= 0:
        choices.holders[first + count] = entering
        count += 1
        _occupy(market, entering, moves.held[entering], rules.sizes[content])
    choices.counts[content] = count
    return True


@lean_kernel
def _occupy(market: Market, station: int, held: bool, size: int) -> None:
    market.excess[SPACE, station] += size
    if not held:
        market.excess[FETCH, station] += size
