"""What was run and where, and whatever a reader must know before trusting a comparison."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from csgtorch.algorithms.settings import as_text
from csgtorch.display.plot_text import shortened
from csgtorch.display.report.components import ReportTable, Section
from csgtorch.display.wording import significant
from csgtorch.experiments.analysis.matching import folder_names
from csgtorch.experiments.analysis.results import Results
from csgtorch.experiments.store.manifest import Manifest
from csgtorch.runtime.wording import NO_BOUND, counted, listed

_TIME_TOLERANCE = 1.3


def headline(results: Results) -> str:
    games = counted(len(results.games), "game")
    if len(results.games) > 1:
        games += f" ({counted(len(set(results.instances)), 'instance')})"
    methods = counted(len(results.methods), "algorithm")
    return f"{counted(len(results.trials), 'trial')} of {methods} on {games}."


def warnings(results: Results) -> Iterator[str]:
    for run, folder in zip(results.runs, folder_names(results.runs), strict=True):
        if not run.finished:
            yield (
                f"Unfinished: {folder} holds {run.trials_done:,} of {run.trials_planned:,} planned "
                "trials. Everything here is based on those alone, and may change."
            )
    searches = [one for one in results.ranking if not results.baselines[one]]
    if groups := _grouped(results, ((one, results.allowance(one)) for one in searches)):
        unit = "evaluations" + " or seconds" * any(
            results.methods[one].seconds is not None for one in searches
        )
        yield f"Unequal budgets, in {unit} per trial: {groups}. A larger one is an advantage."
    if groups := _grouped(results, ((one, _backends(results, one)) for one in searches)):
        effect = "Values can be compared; times reflect the backend."
        if results.is_timed:
            effect = (
                "At equal time, values reflect the backend as well as the algorithm. To compare "
                "the algorithms alone, sweep with --evaluations, or with --backend tensor."
            )
        yield f"Different backends: {groups}. {effect}"
    if short := [one for one in searches if results.feasible_shares[one] < 1]:
        shares = (
            f"{results.feasible_shares[one]:.1%} for {results.methods[one].short_title}"
            for one in short
        )
        yield (
            f"Not every trial met a feasible partition; the feasible share is {listed(shares, 6)}. "
            "Means and gaps cover the feasible trials. Tests rank the others below them all."
        )
    if results.is_timed:
        yield from _timed_budgets(results, searches)
    if len(results.runs) > 1:
        yield from _between_folders(results)


def qualifications(results: Results) -> str:
    """The first sentence of each warning, for the caption of a table that is printed alone."""
    firsts = (re.split(r"(?<=\.) (?=[A-Z])", text)[0] for text in warnings(results))
    return "".join(f" {sentence}" for sentence in firsts)


def _backends(results: Results, method: int) -> str:
    kinds = {results.games[game].kind for game in np.flatnonzero(results.run_counts[:, method])}
    return " and ".join(sorted(set(map(results.methods[method].backend_on, kinds or ["skill"]))))


def _timed_budgets(results: Results, searches: list[int]) -> Iterator[str]:
    """A pilot run sets each budget, and can misjudge it."""
    unstopped = [one for one in searches if not results.methods[one].stop_rules]
    trials = results.trials[results.trials["method"].isin(unstopped)]
    seconds = trials.groupby("method")["seconds"].mean()
    shares = seconds / [results.methods[one].seconds for one in seconds.index]
    if shares.max() > _TIME_TOLERANCE * shares.min():
        took = (
            f"{significant(1000 * seconds[one])} ms for {results.methods[one].short_title}"
            for one in (shares.idxmin(), shares.idxmax())
        )
        yield (
            f"The times were not equal: a trial took on average {' but '.join(took)}. Sweep again "
            "on an idle machine, or with more --seconds."
        )
    pops = [
        results.methods[one].entry["parameters"].get("pop") or 1
        for one in trials["method"].unique()
    ]
    if (trials.groupby("method", sort=False)["evaluations"].min() < np.multiply(pops, 10)).any():
        yield (
            "Some trials had time for under 10 generations. Raise --seconds, or --trials, since "
            "the trials of a batch share its overhead."
        )


def _between_folders(results: Results) -> Iterator[str]:
    methods = [(one, results.methods[one]) for one in results.ranking]
    if groups := _grouped(results, ((at, _machine(one.run.manifest)) for at, one in methods)):
        yield f"Different hardware, so times cannot be compared: {groups}."
    limits = ((at, f"{_time_limit(one.run.manifest)} s") for at, one in methods if one.baseline)
    if groups := _grouped(results, limits):
        yield f"Unequal time limits: {groups}."
    shared = int(results.run_counts[:, results.ranking].all(axis=1).sum())
    if shared < len(results.games_run):
        yield (
            f"Different games: {shared:,} of {len(results.games_run):,} are common to all. Tests "
            "use the games that a pair has in common; means over different games do not compare."
        )


def notes(results: Results) -> Iterator[str]:
    games = len(results.games_run)
    proven, solved = results.proven[results.games_run], ~np.isnan(results.bound[results.games_run])
    if not solved.any():
        yield (
            "No game has a reference solve, as after --no-report. Gaps are measured from the best "
            "value that any trial found, so the gaps to the optimum may be larger."
        )
    elif proven.all():
        yield "A gap is (optimum − value) / |optimum|. Every optimum is proven."
    else:
        yield (
            f"The optimum is proven for {proven.sum():,} of {counted(games, 'game')}. For the "
            "rest, gaps are measured from the best value known, and may understate the true gap."
        )
    if kinds := sorted({results.games[game].constraints for game in results.games_run} - {""}):
        yield (
            f"Constraints: {listed(kinds, 3, ' | ')}. Unless it was given a start, each search "
            "began from feasible partitions, where a construction found any."
        )
    if costly := sum(results.games[game].costs for game in results.games_run):
        yield (
            f"In {counted(costly, 'cost game')}, every value is a negated cost, so that a greater "
            "value is still better."
        )
    if unbounded := int(np.isposinf(results.bound[results.games_run]).sum()):
        yield (
            f"There is {NO_BOUND} for {counted(unbounded, 'game')}, whose table of values did not "
            "fit in the memory or the time limit. Gaps are then from the best value that any "
            "trial, baseline or reference solve found in its time, which can be far from optimal."
        )
    if zeros := int(np.sum(results.best[results.games_run] == 0)):
        yield f"In {counted(zeros, 'game')} the best value is 0, and reaching it is a gap of 0."
    searches = [method for method in results.methods if not method.baseline]
    if times := sorted({as_text(one.seconds) for one in searches if one.seconds}):
        yield (
            f"Equal time: a trial had {' or '.join(times)} s, as its share of its batch's time. A "
            "pilot run turned that into evaluations for each algorithm and game, so those differ."
        )
    if rules := sorted({one.stop_rules for one in searches} - {""}):
        yield f"Trials stopped early, by {'; or by '.join(rules)}, so their evaluations differ."
    for number in results.ranking:
        if not (method := results.methods[number]).baseline:
            continue
        text = (
            f"{method.title} is reimplemented from a published outline, not its authors' code. "
            f"It runs once per game, for up to {_time_limit(method.run.manifest)} s"
        )
        if stopped := int(results.timeouts[:, number].sum()):
            empty = int(results.run_counts[:, number].sum() - results.games_with_value[number])
            text += f", and hit that limit in {counted(stopped, 'game')}"
            text += f"; in {empty:,} it had no value by then" * bool(empty)
        yield text + "."


def condition_section(results: Results) -> Section:
    paragraphs = []
    for run, folder in zip(results.runs, folder_names(results.runs), strict=True):
        manifest = run.manifest
        versions = manifest.get("versions", {}).items()
        software = ", ".join(f"{name} {version}" for name, version in versions if version)
        paragraphs.append(
            f"{folder}: started {manifest.get('started', 'at an unknown time')} with seed "
            f"{manifest['configuration']['seed']}, on {_machine(manifest)}; {software}."
        )
        hardware = {(one["device_name"], one["threads"]) for one in manifest.get("history", ())}
        if len(hardware) > 1:
            paragraphs[-1] += " Earlier sweeps into it had other hardware, so its times are mixed."
    data = pd.DataFrame(
        {
            "algorithm": method.title,
            "parameters": ", ".join(
                f"{name}={as_text(value)}"
                for name, value in method.entry["parameters"].items()
                if value is not None
            ),
            "backend": "baseline" if method.baseline else _backends(results, at),
        }
        for at, method in enumerate(results.methods)
    )
    columns, collapsed = dict(data.items()), len(data) > 12
    table = ReportTable("algorithms", "The algorithms.", data, columns, 3, collapsed)
    return Section("What was run", paragraphs, tables=[table])


def _time_limit(manifest: Manifest) -> str:
    return as_text(manifest["configuration"].get("time_limit"))


def _machine(manifest: Manifest) -> str:
    threads = counted(manifest.get("threads") or 1, "thread")
    return f"{manifest.get('device_name', manifest['device'])} with {threads}"


def _grouped(results: Results, facts: Iterable[tuple[int, str]]) -> str:
    """Empty if all the methods agree."""
    groups = defaultdict(list)
    for method, fact in facts:
        groups[fact].append(results.methods[method].short_title)
    texts = [f"{fact} for {listed(shortened(titles, 60), 4)}" for fact, titles in groups.items()]
    return listed(texts, 6, "; ") if len(groups) > 1 else ""
