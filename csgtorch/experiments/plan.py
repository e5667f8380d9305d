"""What a sweep does to each of its games, checked."""

import math
import sys
from dataclasses import replace
from typing import Any, NamedTuple

from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.errors import checked_real
from csgtorch.experiments.cluster.spread import Spread
from csgtorch.experiments.lineup import Lineup

# The paper's tables of times have errors, and a batch is only one measurement.
_TIMED_BATCHES, _MAX_TIMED_AT_ONCE = 5, 1000


class Plan(NamedTuple):
    lineup: Lineup
    job: Job  # the searches' trials
    spread: Spread | None
    time_limit: float
    report: bool
    paper: bool  # whether the games are the paper's three experiments

    @classmethod
    def of(
        cls,
        lineup: Lineup,
        spread: Spread | None,
        *,
        time_limit: float,
        report: bool,
        paper: bool,
        **options: Any,
    ) -> "Plan":
        """With workers, the device and the memory are theirs, and are not known yet."""
        time_limit = checked_real("the time limit", time_limit, 0, 1e9)
        if spread:
            options["device"] = "cpu"
        settled = Options.of(**options)
        cuda_route = settled.device.type == "cuda" or settled.backend == "triton"
        if paper and report and not (cuda_route or spread):
            most = min(math.ceil(settled.trials / _TIMED_BATCHES), _MAX_TIMED_AT_ONCE)
            settled = replace(settled, batch_size=settled.batch_size or most)
        job = Job(lineup.searches, settled, room=sys.maxsize if spread else None)
        return cls(lineup, job, spread if lineup.searches else None, time_limit, report, paper)
