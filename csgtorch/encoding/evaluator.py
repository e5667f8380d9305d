"""How a search's candidates are valued: the definition, which kernels subclass and must equal."""

import torch
from torch import Tensor

from csgtorch.encoding.draws import Draws
from csgtorch.encoding.population import encode, with_task_columns
from csgtorch.encoding.repair import kept_rows, repair_rows, values_of
from csgtorch.encoding.step import Moves, Step

_BITS_AT_ONCE = 2**22
_BITS_PER_ROW = 8  # an agent's row in a partition takes as many bytes as these bits


class Evaluator:
    """Each method values a trial's first `count` candidates, as (batch, count) float64.

    The others are past the budget, and never reach a game's own value function. Partitions are
    contiguous int64, within their rows, and 0 for a padded agent.
    """

    draws = Draws

    def bits(self, bits: Tensor, count: int, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        """All the individuals repaired, their partitions, and the values."""
        partitions = kept_rows(bits, step)
        repaired = repair_rows(encode(partitions, step), step)
        if step.games.needs_bits or not count:
            return repaired, partitions, self.repaired_bits(repaired, count, step)
        return repaired, partitions, self.partitions(partitions, count, step)

    def repaired_bits(self, bits: Tensor, count: int, step: Step) -> Tensor:
        if not count:
            return torch.empty((step.batch, 0), dtype=torch.float64, device=step.device)
        return values_of(bits[:, :count], step.games)

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        """The values of each trial's first `count` partitions, of which there is at least 1."""
        chunks = partitions[:, :count].split(self.at_once(step), dim=1)
        if not step.games.needs_bits:
            return torch.cat(list(map(step.games.partition_values, chunks)), dim=1)
        repaired = (repair_rows(encode(chunk, step), step) for chunk in chunks)
        return torch.cat([values_of(bits, step.games) for bits in repaired], dim=1)

    def moves(self, moves: Moves, count: int, step: Step) -> Tensor:
        """The values after each trial's first `count` moves, of which there is at least 1."""
        index = torch.arange(count, device=step.device).expand(step.batch, -1)
        chunks = map(moves.applied, index.split(self.at_once(step), dim=1))
        return torch.cat([self.partitions(one, one.shape[1], step) for one in chunks], dim=1)

    def coalitions(self, members: Tensor, count: int, step: Step) -> Tensor:
        """`members` is (batch, k, n) booleans, false for a padded agent. `count` is at least 1."""
        at_once = _BITS_AT_ONCE // (step.batch * (step.n + step.m)) + 1
        games, chunks = step.games, members[:, :count].split(at_once, dim=1)
        if not games.needs_bits:
            return torch.cat(
                [games.partition_values(step.n * ~one, False) for one in chunks], dim=1
            )
        alone = (with_task_columns(one[:, :, None], step) for one in chunks)
        return torch.cat(
            [values_of(repair_rows(bits, step), games, False) for bits in alone], dim=1
        )

    def at_once(self, step: Step) -> int:
        """A local search may value far more candidates than memory was reserved for."""
        cells = step.rows * (step.n + step.m) if step.games.needs_bits else _BITS_PER_ROW * step.n
        return max(step.pop, _BITS_AT_ONCE // (step.batch * cells))
