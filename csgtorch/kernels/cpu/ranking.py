"""Partitions and moves over any valuer, ranked by violations first, as in `scoring.ranked`.

Without constraints, each function here is that of `coalitions`. With them, `Coalitions.ledger`
holds each row's violations, and then the partition's totals.
"""

from typing import Any, get_args

from csgtorch.encoding.scoring import INFEASIBLE, MAX_VIOLATIONS, VIOLATION
from csgtorch.games.constraints.compiled import distance, violations_of
from csgtorch.kernels.cpu.coalitions import Move, Outcome, load_plain, make_plain, try_plain
from csgtorch.kernels.cpu.layout import SIZE, VALUE, Array, Coalitions
from csgtorch.kernels.cpu.valuers import list_members, value_of
from csgtorch.kernels.valuers import Constrained, PlainValuer, Valuer
from csgtorch.runtime.compiling import by_first_argument, inlined

SCORE, VIOLATIONS, COUNT = range(-3, 0)


@inlined
def _rank(score: int, violations: int) -> int:
    return INFEASIBLE - VIOLATION * min(violations, MAX_VIOLATIONS) if violations else score


@inlined
def _violations_if(
    valuer: Constrained, coalitions: Coalitions, row: int, leaving: int, joining: int
) -> int:
    """The violations of that row's coalition, if one agent left it and another joined."""
    members = coalitions.members[: list_members(coalitions, row, leaving, joining)]
    return violations_of(valuer.rules, members, coalitions.marks)


@inlined
def _rank_with(
    valuer: Constrained, coalitions: Coalitions, gain: int, more: int, opened: int
) -> int:
    """The partition's, after those changes to its score, its violations and its count."""
    totals, rules = coalitions.ledger, valuer.rules
    miscount = distance(totals[COUNT] + opened, rules.fewest, rules.most)
    return _rank(totals[SCORE] + gain, totals[VIOLATIONS] + more + miscount)


@inlined
def _enter_row(valuer: Constrained, coalitions: Coalitions, row: int) -> None:
    """Adds a row to the totals."""
    n, ledger = len(coalitions.position), coalitions.ledger
    ledger[row] = _violations_if(valuer, coalitions, row, n, n)
    ledger[SCORE] += coalitions.summaries[row, VALUE]
    ledger[VIOLATIONS] += ledger[row]
    ledger[COUNT] += coalitions.summaries[row, SIZE] > 0


@inlined
def _remove_row(coalitions: Coalitions, row: int) -> None:
    """Takes a row off the totals."""
    ledger = coalitions.ledger
    ledger[SCORE] -= coalitions.summaries[row, VALUE]
    ledger[VIOLATIONS] -= ledger[row]
    ledger[COUNT] -= coalitions.summaries[row, SIZE] > 0


def _load(valuer: Constrained, game: int, coalitions: Coalitions, position: Array) -> int:
    load_plain(valuer.inner, game, coalitions, position)
    for total in range(SCORE, 0):
        coalitions.ledger[total] = 0
    for row in range(len(coalitions.summaries)):
        _enter_row(valuer, coalitions, row)
    return _rank_with(valuer, coalitions, 0, 0, 0)


def _try(valuer: Constrained, game: int, coalitions: Coalitions, move: Move) -> Outcome:
    outcome, ledger = try_plain(valuer.inner, game, coalitions, move), coalitions.ledger
    if move.source == move.target:
        return outcome
    more = _violations_if(valuer, coalitions, move.source, move.agent, move.partner)
    more += _violations_if(valuer, coalitions, move.target, move.partner, move.agent)
    more -= ledger[move.source] + ledger[move.target]
    sizes = coalitions.summaries[move.source, SIZE], coalitions.summaries[move.target, SIZE]
    opened = (int(sizes[1] == 0) - int(sizes[0] == 1)) * (move.partner == len(coalitions.position))
    after = _rank_with(valuer, coalitions, outcome.gain, more, opened)
    return Outcome(outcome.source, outcome.target, after - _rank_with(valuer, coalitions, 0, 0, 0))


def _make(
    valuer: Constrained, game: int, coalitions: Coalitions, move: Move, outcome: Outcome
) -> None:
    if move.source != move.target:
        _remove_row(coalitions, move.source)
        _remove_row(coalitions, move.target)
        make_plain(valuer.inner, game, coalitions, move, outcome)
        _enter_row(valuer, coalitions, move.source)
        _enter_row(valuer, coalitions, move.target)


def _alone(valuer: Constrained, game: int, coalitions: Coalitions, row: int) -> int:
    n = len(coalitions.position)
    score = value_of(valuer.inner, game, coalitions, row, n, n)
    return _rank(score, _violations_if(valuer, coalitions, row, n, n))


def _alone_plain(valuer: Valuer, game: int, coalitions: Coalitions, row: int) -> int:
    n = len(coalitions.position)
    return value_of(valuer, game, coalitions, row, n, n)


def _load_plain(valuer: Valuer, game: int, coalitions: Coalitions, position: Array) -> int:
    return load_plain(valuer, game, coalitions, position)


def _either(plain: Any, constrained: Any) -> Any:
    return by_first_argument(
        dict.fromkeys(get_args(PlainValuer), plain) | {Constrained: constrained}
    )


load_partition = _either(_load_plain, _load)
try_move = _either(try_plain.py_func, _try)
make_move = _either(make_plain.py_func, _make)
# score_alone(valuer, game, coalitions, row): that row's coalition, with no count of coalitions.
score_alone = _either(_alone_plain, _alone)
