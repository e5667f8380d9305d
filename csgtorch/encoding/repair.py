"""The paper's repair heuristic (Fig. 3) and fitness function (section 4.3)."""

import torch
from torch import Tensor

from csgtorch.encoding.game_batch import GameBatch, length_mask
from csgtorch.encoding.population import encode
from csgtorch.encoding.scoring import TASKS_AT_ONCE
from csgtorch.encoding.step import Context, Step, games_for, step_for

PROPOSAL = "repair.probe"
FALLBACK = "repair.pick"
# Rejection sampling proposes one row for every three that a column has, up to 16.
ROWS_PER_PROPOSAL = 3
MAX_PROPOSALS = 16


def repair_columns(bits: Tensor, game: Context, seed: int | None = None) -> Tensor:
    """Leaves each agent in one row: uniform among its 1s, or among all rows if it has none.

    `bits` is (batch, pop, rows, n + m); task bits are kept. `game` is a game, a game per batch
    entry, or the step that an algorithm was handed, whose draws then replace `seed`. With no
    seed, the draws follow torch's global generator, so `torch.manual_seed` repeats them.
    """
    step = step_for(bits, game, seed)
    repaired = encode(kept_rows(bits, step), step)
    repaired[..., step.n :] = bits[..., step.n :]
    return repaired


def proposal_count(rows: int) -> int:
    return min(rows // ROWS_PER_PROPOSAL, MAX_PROPOSALS)


def kept_rows(bits: Tensor, step: Step) -> Tensor:
    """The row that column repair keeps for each agent, (batch, pop, n).

    Rejection sampling: random rows are proposed, and the first that holds a 1 is accepted. If all
    are rejected, the fallback draws directly among the 1s. Both are uniform, and sampling first
    lets a kernel compute only the proposed bits.
    """
    games, draws, pop = step.games, step.draws, bits.shape[1]
    members = bits[..., : step.n]
    members = members & games.real_rows() if games.padded else members

    ones_so_far = members.cumsum(dim=2, dtype=torch.int32)
    ones = ones_so_far[:, :, -1]
    choices = torch.where(ones > 0, ones, games.row_counts[:, None, None])
    fallback = draws.integers(FALLBACK, choices, pop, step.n)
    of_rank = (ones_so_far <= fallback.to(torch.int32)[:, :, None]).sum(dim=2, dtype=torch.int32)
    kept = torch.where(ones > 0, of_rank, fallback)

    proposals = proposal_count(step.rows)
    proposed = draws.integers(PROPOSAL, games.row_counts, pop, proposals, step.n)
    allowed = length_mask(games.row_counts // ROWS_PER_PROPOSAL, proposals)[:, None, :, None]
    accepted = members.gather(2, proposed) & allowed
    for attempt in reversed(range(proposals)):
        kept = torch.where(accepted[:, :, attempt], proposed[:, :, attempt], kept)
    return kept


def repair_rows(bits: Tensor, game: Context) -> Tensor:
    """Sets a task's bit in exactly the rows whose members own all of its skills between them."""
    step = step_for(bits, game)
    games, (batch, pop, rows, _) = step.games, bits.shape
    if not games.m:
        return bits.clone()
    members = bits[..., : games.n].to(torch.float32).reshape(batch, pop * rows, games.n)
    # Counts are only compared with 0, so no float format or order of summing can change a bit.
    lacking = _matmul(members, games.owns).eq_(0)
    repaired = bits.clone()
    tasks = repaired[..., games.n :]
    for first in range(0, games.m, TASKS_AT_ONCE):
        block = slice(first, first + TASKS_AT_ONCE)
        unmet = _matmul(lacking, games.needs[:, block].mT)
        tasks[..., block] = (unmet == 0).view(batch, pop, rows, -1)
    if games.padded:
        tasks &= games.real_tasks()
    return repaired


def _matmul(left: Tensor, right: Tensor) -> Tensor:
    """On CUDA, torch 2.13 gives a bmm of inner size 1 to Triton, which may have no compiler."""
    return left * right if left.shape[-1] == 1 else left @ right


def fitness(bits: Tensor, game: Context) -> Tensor:
    """The value of each individual, (batch, pop) float64: in the paper, its task bits' weight.

    The bits are not checked. After both repairs this is the partition's value; before them it can
    be above the optimum, so use `repair_and_evaluate`. On a running step, each individual is
    charged as one evaluation, as by `Step.evaluate`.
    """
    if not isinstance(game, Step):
        return values_of(bits, GameBatch(games_for(bits, game), bits.device))
    return game.counter.fitness(bits, game) if game.counter else values_of(bits, game.games)


def repair_and_evaluate(
    bits: Tensor, game: Context, seed: int | None = None
) -> tuple[Tensor, Tensor]:
    """`repair_columns`, `repair_rows` and `fitness`: the repaired bits, and their values."""
    step = step_for(bits, game, seed)
    repaired = repair_rows(repair_columns(bits, step), step)
    return repaired, fitness(repaired, step)


def values_of(bits: Tensor, games: GameBatch, whole: bool = True) -> Tensor:
    return games.values(bits[..., : games.n], bits[..., games.n :], whole)
