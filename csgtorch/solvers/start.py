"""The partition that a solve continues from."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from csgtorch.errors import InputError
from csgtorch.files.file_text import error_context
from csgtorch.files.results.reading import read_partition
from csgtorch.games.claims import Claim, ClaimedCoalition, claimed_partition
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution
from csgtorch.solvers.core.csr import Array


def checked_start(given: Any, game: Game, max_size: int | None) -> Array:
    """(n,) coalition numbers from 0, from a partition, a `Solution` or a result file."""
    if isinstance(given, str | os.PathLike):
        partition = read_partition(Path(given), game)
    elif isinstance(given, Solution):
        teams = [ClaimedCoalition("", one.agents) for one in given.coalitions]
        with error_context("the start is for another game"):
            partition = claimed_partition(game, Claim(teams))
    else:
        with error_context("the start"):
            game.value(given)
        partition = np.asarray(getattr(given, "cpu", lambda: given)())
    _, partition, sizes = np.unique(partition, return_inverse=True, return_counts=True)
    if max_size is not None and sizes.max() > max_size:
        raise InputError(
            f"the start has a coalition of {sizes.max():,} agents; the max size is {max_size:,}"
        )
    return partition
