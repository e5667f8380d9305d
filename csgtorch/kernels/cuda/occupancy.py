"""Launch configuration: a batch's programs (thread blocks), their memory, and a launch's length."""

from typing import NamedTuple

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.games.game import Game, Size
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.table import Cost, fused_entry

THREADS = 128  # of a program
WARP_SIZE = 32
QUEUE_COUNTS = 8  # queue lengths that a program keeps: the first, and one for each sampling round

_SUMMARY_CELLS = 8
_TILE_COLUMNS = 2048
_SHARE_OF_CACHE = 0.75
# Programs for each multiprocessor: too few to hide latency, enough, and the resident maximum.
_FEW_PROGRAMS, _ENOUGH_PROGRAMS, _MAX_PROGRAMS = 2, 4, 8
# Work is counted in one thread's instructions. Every supported multiprocessor issues 64 a cycle
# at over 1 GHz, so this is under a second.
_WORK_PER_LAUNCH = 64 * 10**9
# A generation below this takes one program no longer than the two launches that splitting needs.
_WORK_WORTH_SPLITTING = 2**23


class GpuProperties(NamedTuple):
    """The properties of a GPU that a launch depends on."""

    multiprocessors: int
    cache_bytes: int  # L2
    float64_cost: int  # in float32 instructions

    @classmethod
    def of(cls, device: torch.device) -> "GpuProperties":
        """Off a GPU, the kernels are launched as they would be on an H100."""
        if device.type != "cuda":
            return cls(132, 50 * 2**20, 2)
        gpu = torch.cuda.get_device_properties(device)
        fast_float64 = gpu.minor == 0 and gpu.major <= 10  # data-centre GPUs
        return cls(gpu.multi_processor_count, gpu.L2_cache_size, 2 if fast_float64 else 64)


def word_cells(game: Game, rows: int) -> int:
    """The int32 cells that scoring takes for each 32 rows of an individual."""
    if isinstance(game, SkillGame | GraphGame):
        return game.r
    return 32 * _SUMMARY_CELLS + 2 * -(-game.n // (2 * -(-rows // 32)))  # even, to align an int64


class Workload(NamedTuple):
    """One trial's shape, padded to its batch's largest game."""

    algorithm: Algorithm
    size: Size  # with `word_cells` as its r
    owned: int  # (agent, skill) pairs, edges or agents
    needed: int  # (task, skill) pairs

    @classmethod
    def of(cls, algorithm: Algorithm, game: Game) -> "Workload":
        terms = game.matrix.nnz // 2 if isinstance(game, GraphGame) else game.owns.nnz or game.n
        size = game.size._replace(r=word_cells(game, algorithm.rows_for(game.n)))
        return cls(algorithm, size, terms, game.needs.nnz)

    @property
    def pop(self) -> int:
        return self.algorithm.pop or DEFAULT_POP

    @property
    def cost(self) -> Cost:
        entry = fused_entry(self.algorithm)
        return entry.cost if entry else Cost()

    @property
    def rows(self) -> int:
        return self.algorithm.rows_for(self.size.n)

    @property
    def row_words(self) -> int:
        return -(-self.rows // 32)

    def tile_size(self, groups: int = 1) -> int:
        """The individuals in a `Tile`."""
        return max(1, min(-(-self.pop // groups), _TILE_COLUMNS // self.size.n))

    def state_bytes(self) -> int:
        """What a program touches while it runs the trial: its state, its game and the scratch."""
        (n, m, r), cost = self.size, self.cost
        column = 4 + cost.column_bytes + cost.bit_bytes * self.rows
        individual = 20 + cost.individual_bytes + n * column
        scratch = self.tile_size() * (2 * n + self.row_words * r) + self.row_words * THREADS
        game = 8 * self.owned + 4 * self.needed + 12 * m
        trial = 4 * (n + scratch + QUEUE_COUNTS) + cost.agent_bytes * n + 128
        return self.pop * individual + trial + game

    def work(self, float64_cost: int = 1) -> int:
        """A generation's instructions in the worst case, when every column is computed in full."""
        bit = self.cost.bit_work + self.cost.float64_bit_work * float64_cost
        scoring = 25 * self.owned + self.row_words * (10 * self.needed + 40 * self.size.m)
        column = self.cost.column_work + bit * self.rows
        return self.pop * (self.size.n * column + scoring)

    def groups(self, gpu: GpuProperties, trials: int) -> int:
        """How many programs share each trial."""
        if self.work() < _WORK_WORTH_SPLITTING:
            return 1
        wanted = max(1, _ENOUGH_PROGRAMS * gpu.multiprocessors // trials)
        return -(-self.pop // -(-self.pop // wanted))  # none is left empty

    def programs(self, gpu: GpuProperties, trials: int, groups: int) -> int:
        """How many programs to launch: those that fit in L2, unless they would idle the GPU."""
        limit = _MAX_PROGRAMS * gpu.multiprocessors
        in_cache = int(_SHARE_OF_CACHE * gpu.cache_bytes) // self.state_bytes()
        if groups == 1 and in_cache >= _FEW_PROGRAMS * gpu.multiprocessors:
            limit = min(limit, in_cache)
        return min(trials * groups, limit)

    def trial_generations(self, gpu: GpuProperties) -> int:
        """Trials × generations that a full GPU can run without keeping Ctrl-C waiting."""
        return _WORK_PER_LAUNCH * gpu.multiprocessors // self.work(gpu.float64_cost)

    def max_chunk(self, gpu: GpuProperties, trials: int) -> int:
        """A launch's maximum generations. An underfilled GPU takes as long as a full one."""
        saturating = _ENOUGH_PROGRAMS * gpu.multiprocessors // self.groups(gpu, trials)
        return self.trial_generations(gpu) // max(trials, saturating)
