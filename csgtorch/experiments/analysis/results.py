"""The trials of some run folders, as arrays over (games, methods)."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from csgtorch.algorithms.partitions import OWN_START
from csgtorch.algorithms.settings import as_text
from csgtorch.experiments.analysis.estimates import (
    Array,
    Estimate,
    SampleMeans,
    clopper_pearson,
    instance_means,
    pooled,
    t_interval,
)
from csgtorch.experiments.analysis.matching import (
    Renaming,
    matched_games,
    matched_methods,
    rename,
    selected,
)
from csgtorch.experiments.store.recovery import batch_starts
from csgtorch.experiments.store.saved_run import SavedRun

_EXACT = "fpta", "idp"
_NUMBERS = {"trial": np.int64, "value": float, "evaluations": float, "seconds": float}
_DTYPES = {"game": np.int32, "method": np.int32, "timeout": bool, **_NUMBERS}


class TraceRows(NamedTuple):
    """Whole traces: a row for each improvement. `is_first` marks a trial's first."""

    game: Array
    method: Array
    trial: Array
    evaluations: Array
    runtime: Array  # the same, in `Results.runtime_unit`
    value: Array
    gap: Array
    is_first: Array


class Results:
    """A game's gap is measured from `best`: its optimum if `proven`, else the best value known.

    Methods that `algorithms` leaves out still count towards `best`, so gaps do not depend on it.
    """

    def __init__(
        self, runs: Sequence[SavedRun], algorithms: Iterable[str] = (), names: Renaming = ()
    ) -> None:
        self.runs = list(runs)
        self.games, game_numbers = matched_games(runs)
        self.methods, method_numbers = matched_methods(runs, game_numbers)
        self._numbers = list(zip(game_numbers, method_numbers, strict=True))
        shown = selected(self.methods, algorithms)
        rename(self.methods, names, shown)
        self.instances = pd.Series([game.instance for game in self.games]).factorize()[0]
        self.baselines = np.array([method.baseline for method in self.methods])
        self.trials = self._read_trials()
        self._never_negative = not (self.trials["value"] < 0).any()
        self._read_references()
        self.batch_sizes = np.bincount(self.trials["batch"])
        self._keep(shown)
        self.titles = [method.title for method in self.methods]
        trials, game = self.trials, self.trials["game"].to_numpy()
        trials["gap"] = (self.best[game] - trials["value"]) / self.scale[game]
        trials["success"] = (trials["value"] >= self.best[game]).astype(float)

        self.run_counts = np.nan_to_num(self._aggregate("trial", "size")).astype(int)
        self.timeouts = np.nan_to_num(self._aggregate("timeout", "sum")).astype(int)
        self.max_value = self._aggregate("value", "max")
        self.gap, self.success = self._sample_means("gap"), self._sample_means("success")
        is_infeasible = trials["value"].isna() & ~trials["timeout"]
        worst = trials.groupby("game")["gap"].transform("max").clip(lower=0) + 1
        trials["feasible"], trials["ranked_gap"] = (
            ~is_infeasible,
            trials["gap"].mask(is_infeasible, worst),
        )
        # For ranks and tests, a trial that met no feasible partition is below all that did.
        self.ranked_gap = self._sample_means("ranked_gap") if is_infeasible.any() else self.gap
        self.feasible_shares = (
            trials.groupby("method")["feasible"].mean().reindex(range(len(self.methods))).to_numpy()
        )
        # The error comes from the gaps, whose squares cannot overflow.
        error = self.gap.sem * self.scale[:, None]
        self.value = SampleMeans(self._aggregate("value", "mean"), error, self.gap.trials)
        trials["first_gap"] = self._first_gaps()
        self.first_gap = self._sample_means("first_gap")
        self.games_run = np.flatnonzero(self.run_counts.any(axis=1))  # those with any trial

    def trace_chunks(self) -> Iterator[TraceRows]:
        for at, run in enumerate(self.runs):
            for chunk in run.trace_chunks():
                game, method = self._numbered(at, chunk)
                if not (kept := method >= 0).any():
                    continue
                game, method, trial = game[kept], method[kept], chunk["trial"].to_numpy()[kept]
                spent, value = chunk[["evaluations", "value"]].to_numpy(float)[kept].T
                gap = (self.best[game] - value) / self.scale[game]
                is_first = np.append(True, np.diff([game, method, trial]).any(axis=0))
                runtime = spent * self.evaluation_cost[game, method]
                yield TraceRows(game, method, trial, spent, runtime, value, gap, is_first)

    def start_alike(self, methods: Iterable[int]) -> bool:
        """Whether the searches among these are known to draw their first populations alike."""
        starts = [self.methods[one].start for one in methods if not self.baselines[one]]
        return len(starts) < 2 or (len(set(starts)) == 1 and starts[0] != OWN_START)

    def trials_of(self, method: int) -> pd.DataFrame:
        """The method's trials, in order of game and trial."""
        start, stop = np.searchsorted(self.trials["method"].to_numpy(), [method, method + 1])
        return self.trials.iloc[start:stop]

    def instance_count(self, games: Array) -> int:
        return len(np.unique(self.instances[games]))

    def mean_gap(self, games: Array) -> Estimate:
        gap = pooled(self.gap.at(games), self.instances[games])
        return gap.clipped(0, 1 if self._never_negative else np.inf)

    def success_rate(self, games: Array) -> Estimate:
        """The fraction of runs that reach `best`. A run that ended with no value is a failure."""
        success = self.success.at(games)
        if len(games) > 1:
            return pooled(success, self.instances[games]).clipped(0, 1)
        trials = success.trials[0]
        return clopper_pearson(success.mean[0], np.where(trials > 1, trials, np.nan))

    def mean_value(self, games: Array) -> Estimate:
        """The mean value of each method that has one in all of those games.

        Instances differ far more in their optima than in how close a method comes, so the interval
        is the gap's, scaled to values.
        """
        gap = pooled(self.gap.at(games), self.instances[games])
        mean, scale = self.value.mean[games].mean(axis=0), np.abs(self.best[games]).mean()
        scale = scale or self.scale[games].mean()
        half_width = (gap.high - gap.mean) * scale
        value = Estimate(mean, gap.sem * scale, mean - half_width, mean + half_width)
        return value.clipped(0 if self._never_negative else -np.inf)

    def within_instance_gap(self, methods: Sequence[int]) -> Estimate:
        """`mean_gap` over all games, with intervals for comparing `methods` with each other.

        These are within-subject intervals (Cousineau–Morey): each instance's mean is subtracted.
        """
        games, gap = self.games_run, self.mean_gap(self.games_run)
        means = instance_means(self.gap.mean[games[:, None], methods], self.instances[games])
        means = means[~np.isnan(means).any(axis=1)]
        if len(means) < 2:
            return gap
        own = means - means.mean(axis=1, keepdims=True)
        variance = own.var(axis=0, ddof=1) * len(methods) / (len(methods) - 1)
        gap.sem[methods] = np.sqrt(variance / len(means))
        return t_interval(gap.mean, gap.sem, np.array(len(means) - 1)).clipped(0)

    @cached_property
    def games_with_value(self) -> Array:
        """For each method, the number of games in which it has a value."""
        return np.sum(~np.isnan(self.gap.mean), axis=0)

    @cached_property
    def ranking(self) -> list[int]:
        """The methods that ran, by mean gap. Those that lack a value for some game come last."""
        if not len(self.games_run):
            return []
        gaps = np.nan_to_num(self.mean_gap(self.games_run).mean, nan=np.inf)
        order = np.lexsort(
            (gaps, -self.feasible_shares, self.games_with_value < self.games_with_value.max())
        )
        return order[self.run_counts.sum(axis=0)[order] > 0].tolist()

    @cached_property
    def budgets(self) -> Array:
        """(methods, 2): the minimum and maximum evaluations in a trial; NaN if not counted."""
        spent = self.trials.groupby("method")["evaluations"].agg(["min", "max"])
        return spent.reindex(range(len(self.methods))).to_numpy()

    @cached_property
    def is_timed(self) -> bool:
        """Whether every search's budget was a time. Evaluations then do not compare."""
        return {bool(one.seconds) for one in self.methods if not one.baseline} == {True}

    @property
    def runtime_unit(self) -> str:
        return "ms" if self.is_timed else "evaluations"

    @cached_property
    def evaluation_cost(self) -> Array:
        """(games, methods): one evaluation in `runtime_unit`, as measured."""
        if not self.is_timed:
            return np.ones(self.run_counts.shape)
        return 1000 * self._aggregate("seconds", "mean") / self._aggregate("evaluations", "mean")

    @cached_property
    def max_runtime(self) -> Array:
        """(games, methods): of the longest trial. It is 0 if none counted evaluations."""
        return np.nan_to_num(self._aggregate("evaluations", "max") * self.evaluation_cost)

    def allowance(self, method: int) -> str:
        """What a search's trials could spend. A comparison is fair if this is the same for both.

        A bare number is of evaluations.
        """
        search, (low, high) = self.methods[method], self.budgets[method]
        if search.seconds:
            budget = f"{as_text(search.seconds)} s"
        elif search.stop_rules:  # what a trial spent is then a result, not its budget
            budget = f"{max(high, search.planned_evaluations):,.0f}"
        else:
            budget = f"{high:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
        return f"{budget} with {search.stop_rules}" if search.stop_rules else budget

    def _read_trials(self) -> pd.DataFrame:
        trials = pd.concat(map(self._read_folder, range(len(self.runs))))
        trials["batch"] = trials.pop("starts_batch").cumsum()
        return trials

    def _first_gaps(self) -> Array:
        """For each of `trials`, the gap of its first population's best. NaN for a baseline."""
        keys = ["method", "game", "trial"]
        firsts = [pd.DataFrame(columns=[*keys, "gap"], dtype=int)]
        for rows in self.trace_chunks():
            kept = rows.is_first & ~self.baselines[rows.method]
            firsts.append(pd.DataFrame({name: getattr(rows, name)[kept] for name in firsts[0]}))
        return self.trials[keys].merge(pd.concat(firsts), "left", keys)["gap"].to_numpy(float)

    def _keep(self, methods: Sequence[int]) -> None:
        """Numbers these from 0, and any other −1."""
        numbers = np.full(len(self.methods), -1, np.int32)
        numbers[methods] = range(len(methods))
        self.methods, self.baselines = [self.methods[at] for at in methods], self.baselines[methods]
        self._numbers = [(games, numbers[own].tolist()) for games, own in self._numbers]
        trials = self.trials.assign(method=numbers[self.trials["method"]])
        order = ["method", "game", "trial"]
        self.trials = trials[trials["method"] >= 0].sort_values(order, ignore_index=True)

    def _numbered(self, at: int, chunk: pd.DataFrame) -> tuple[Array, Array]:
        """The games and methods of some rows of folder `at`."""
        games, methods = self._numbers[at]
        return np.take(games, chunk["game"].cat.codes), np.take(
            methods, chunk["algorithm"].cat.codes
        )

    def _read_folder(self, at: int) -> pd.DataFrame:
        run, chunks = self.runs[at], [pd.DataFrame(columns=list(_DTYPES)).astype(_DTYPES)]
        for chunk in run.trial_chunks(["game", "algorithm", "status", *_NUMBERS]):
            game, method = self._numbered(at, chunk)
            chunk = chunk.assign(game=game, method=method, timeout=chunk["status"] == "timeout")
            chunks.append(chunk[list(_DTYPES)].astype(_DTYPES))
        trials = pd.concat(chunks)
        searches = ~self.baselines[trials["method"]]
        starts = np.ones(len(trials), bool)  # a baseline runs alone
        starts[searches] = batch_starts(run.batches(), trials["seconds"].to_numpy()[searches])
        return trials.assign(starts_batch=starts)

    def _read_references(self) -> None:
        found = self.trials.groupby("game")["value"].agg(["min", "max"])
        worst, self.best = found.reindex(range(len(self.games))).to_numpy(float).T.copy()
        self.bound, self.proven = np.full_like(self.best, np.nan), np.zeros(len(self.best), bool)
        for run, (numbers, _) in zip(self.runs, self._numbers, strict=True):
            solved, names = run.references(), [game["name"] for game in run.manifest["games"]]
            at = np.array(numbers)[pd.Index(names, dtype=str).get_indexer(solved["game"])]
            self.best[at] = np.fmax(self.best[at], solved["value"].to_numpy(float))
            self.bound[at] = np.fmin(self.bound[at], solved["bound"].to_numpy(float))
            self.proven[at] |= solved["optimal"].to_numpy(bool)
        # FPTA and IDP are exact, so a run that ended is a proof too. Where values are not small
        # integers, either proof might rest on rounding.
        exact = [at for at, one in enumerate(self.methods) if one.baseline and one.name in _EXACT]
        ended = self.trials[self.trials["method"].isin(exact) & ~self.trials["timeout"]]
        closed = self.best == self.bound
        ended = ended[ended["value"] == self.best[ended["game"]]]
        closed[ended["game"]] = True
        self.proven |= closed & (self.best % 1 == 0) & (self.best < 2**31)
        by_idp = [at for at in exact if self.methods[at].name == "idp"]  # it never rounds
        self.proven[ended.loc[ended["method"].isin(by_idp), "game"]] = True
        self.bound[self.proven] = self.best[self.proven]
        scale = np.abs(np.where(self.best == 0, worst, self.best))
        self.scale = np.where(scale > 0, scale, 1.0)

    def _aggregate(self, column: str, statistic: str) -> Array:
        found = self.trials.groupby(["game", "method"])[column].agg(statistic)
        cells = np.full((len(self.games), len(self.methods)), np.nan)
        cells[found.index.get_level_values(0), found.index.get_level_values(1)] = found
        return cells

    def _sample_means(self, column: str) -> SampleMeans:
        mean, sem, trials = (self._aggregate(column, one) for one in ("mean", "sem", "count"))
        return SampleMeans(mean, sem, np.nan_to_num(trials))
