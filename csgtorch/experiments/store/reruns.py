"""Runs stored trials again before a folder is extended, since no hash covers all of some code."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from csgtorch.engine.backends import TENSOR_OPS
from csgtorch.engine.execution import BatchResult
from csgtorch.engine.per_game import Pair
from csgtorch.errors import InputError, notices, quoted
from csgtorch.experiments.store.manifest import Manifest, searches_in
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.games.game import Game

if TYPE_CHECKING:
    import pandas as pd

# It runs those trials of a labelled search on a game, without the user's callback. Given a number
# of evaluations, it stops them soon after that many.
Rerun = Callable[[Game, str, range, int | None], Iterable[BatchResult]]

_STABLE_SEARCHES = "bpso", "bde", "random"  # their trials for a seed never change
_TRIALS_RUN_AGAIN, _PARTITIONS_VALUED_AGAIN = 3, 200
_PARSING_ERROR = 1e-14  # relative; pandas can misread a float's last digits
_TRIAL_COLUMNS = ["game", "algorithm", "trial", "value", "evaluations", "partition"]


class _Trial(NamedTuple):
    partition: list[int]
    evaluations: list[int]  # at each improvement, and at the end
    values: list[float]  # at each improvement

    def equals(self, other: "_Trial", game: Game) -> bool:
        return self[:2] == other[:2] and _are_close(game, self.values, other.values)

    def starts_like(self, other: "_Trial", game: Game) -> bool:
        """Whether both had the same best value after each evaluation that both made."""
        if self.evaluations[-1] == other.evaluations[-1]:
            return self.equals(other, game)
        points = np.union1d(self.evaluations, other.evaluations)
        points = points[points <= min(self.evaluations[-1], other.evaluations[-1])]
        return _are_close(game, self._best_at(points), other._best_at(points))

    def _best_at(self, points: np.ndarray) -> np.ndarray:
        counts = np.searchsorted(self.evaluations[:-1], points, "right")
        return np.append(-np.inf, self.values)[counts]


def differences(
    earlier: SavedRun, new: Manifest, games: Sequence[Game], rerun: Rerun
) -> Iterator[str]:
    """What running or valuing some stored trials again shows to have changed.

    Args:
        new: the manifest of the sweep that is about to extend the folder.
        games: that sweep's games.
    """
    entries = {entry["label"]: entry for entry in searches_in(new)}
    before = {entry["label"]: entry for entry in earlier.manifest["algorithms"]}
    chosen = _pairs_to_run(earlier, new, games)
    by_code = {game.name: game for game in games if game.calls_user_code}
    if not chosen and not by_code:
        return
    rows = _stored_rows(earlier, chosen, by_code)
    if changed := [game for game in by_code.values() if not _keeps_values(game, rows)]:
        yield from (f"the values of the game {quoted(game.name)} have changed" for game in changed)
        return
    stored = _stored_trials(earlier, rows, chosen)
    has_callback = new["configuration"]["callback"]  # which may have stopped the stored trials
    same = _Trial.starts_like if has_callback else _Trial.equals
    for (name, label), (game, trials) in chosen.items():
        keys = [key for number in trials if (key := (name, label, number)) in stored]
        spent = max(stored[key].evaluations[-1] for key in keys) if has_callback else None
        again = _new_trials(rerun(game, label, trials, spent), game)
        if all(same(again[key], stored[key], game) for key in keys):
            continue
        # Without the first trial, a search that draws for a whole batch at once differs too.
        shifted = _new_trials(rerun(game, label, trials[1:], spent), game)
        repeats = all(again[key].equals(trial, game) for key, trial in shifted.items())
        # Tensor ops hand a callback the search's own state, which it may have changed.
        steered = has_callback and before[label]["backends"][game.kind].startswith(TENSOR_OPS)
        if repeats and not steered:
            what = "the search or the game" if game.calls_user_code else "the search"
            yield (
                f"{quoted(label)} no longer gives its stored trials on {quoted(name)}, "
                f"so {what} has changed"
            )
        elif before[label].get("code", entries[label].get("code")) != entries[label].get("code"):
            yield f"the source of {quoted(label)} has changed"
        elif repeats:
            notices.warning(
                "%s does not give its stored trials without the callback. Unless the callback "
                "changes its state, the search or the game has changed; use another folder then.",
                quoted(label),
            )
        else:
            notices.warning(
                "%s does not repeat for a seed, so only its own methods were compared with the "
                "folder's; take its random numbers from step.draws.",
                quoted(label),
            )


def _pairs_to_run(
    earlier: SavedRun, new: Manifest, games: Sequence[Game]
) -> dict[Pair, tuple[Game, range]]:
    """Each search on its largest game, and each game that calls user code with one search."""
    held, pairs, options = earlier.ledger.trials, [], new["configuration"]
    entries = {entry["label"]: entry for entry in searches_in(new)}
    labels = sorted(entries.keys() & {label for _, label in held})
    for label in labels:
        if entries[label]["name"] in _STABLE_SEARCHES and "code" not in entries[label]:
            continue
        own = [game for game in games if (game.name, label) in held]
        if own := own or ([] if options["start"] else _from_files(earlier, label)):
            pairs.append((max(own, key=lambda game: game.size), label))
    for game in games:
        if game.calls_user_code and all(game is not other for other, _ in pairs):
            pairs += [(game, label) for label in labels if (game.name, label) in held][:1]
    firsts = (held[game.name, label].ranges[0].start for game, label in pairs)
    return {
        (game.name, label): (game, range(first, first + _TRIALS_RUN_AGAIN))
        for (game, label), first in zip(pairs, firsts, strict=True)
    }


def _from_files(earlier: SavedRun, label: str) -> list[Game]:
    """The largest stored game that has a file and trials of that search, if there is one."""
    entries = [
        entry
        for entry in earlier.manifest["games"]
        if entry["file"] and (entry["name"], label) in earlier.ledger.trials
    ]
    with suppress(InputError):  # such as a user's kind that is not registered now
        return list(map(earlier.game_of, sorted(entries, key=lambda entry: entry["n"])[-1:]))
    return []


def _stored_rows(
    earlier: SavedRun, chosen: Mapping[Pair, tuple[Game, range]], by_code: Mapping[str, Game]
) -> "pd.DataFrame":
    """The chosen trials, and the first few of each game that calls user code."""
    import pandas as pd

    kept = [pd.DataFrame(columns=_TRIAL_COLUMNS)]
    for chunk in earlier.trial_chunks(_TRIAL_COLUMNS):
        is_early = chunk["game"].isin(list(by_code)) & (chunk["trial"] < _PARTITIONS_VALUED_AGAIN)
        kept.append(chunk[(is_early & chunk["value"].notna()) | _is_chosen(chunk, chosen)])
    return pd.concat(kept[1:] or kept)


def _stored_trials(
    earlier: SavedRun, rows: "pd.DataFrame", chosen: Mapping[Pair, tuple[Game, range]]
) -> dict[tuple[str, str, int], _Trial]:
    trials = {
        (row.game, row.algorithm, row.trial): _Trial(
            list(map(int, row.partition.split())), [row.evaluations], []
        )
        for row in rows.itertuples()
    }
    for chunk in earlier.trace_chunks() if chosen else ():
        for row in chunk[_is_chosen(chunk, chosen)].itertuples():
            trial = trials[row.game, row.algorithm, row.trial]
            trial.evaluations.insert(-1, row.evaluations)
            trial.values.append(row.value)
    return trials


def _is_chosen(chunk: "pd.DataFrame", chosen: Mapping[Pair, tuple[Game, range]]) -> np.ndarray:
    found = np.zeros(len(chunk), bool)
    for (name, label), (_, trials) in chosen.items():
        of_pair = (chunk["game"] == name) & (chunk["algorithm"] == label)
        found |= (of_pair & chunk["trial"].isin(trials)).to_numpy()
    return found


def _keeps_values(game: Game, rows: "pd.DataFrame") -> bool:
    own = rows[rows["game"] == game.name]
    partitions = np.array([text.split() for text in own["partition"]], int).reshape(-1, game.n)
    return _are_close(game, own["value"].to_numpy(float), game.values(partitions))


def _are_close(game: Game, one: object, other: object) -> bool:
    first, second = np.asarray(one), np.asarray(other)
    return np.allclose(
        first, second, game.relative_search_error + _PARSING_ERROR, game.search_error
    )


def _new_trials(results: Iterable[BatchResult], game: Game) -> dict[tuple[str, str, int], _Trial]:
    trials = {}
    for result in results:
        places, evaluations, values = result.improvements
        for at, (part, number) in enumerate(zip(*result.places(), strict=True)):
            spent = [*evaluations[places == at].tolist(), result.evaluations[at]]
            partition = result.partitions[at, : game.n].tolist()
            (name, label), _ = result.parts[part]
            trials[name, label, int(number)] = _Trial(
                partition, spent, values[places == at].tolist()
            )
    return trials
