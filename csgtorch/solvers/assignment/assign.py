"""`csgtorch.assign`"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from csgtorch.errors import InputError, checked_integer, quoted, unknown
from csgtorch.games.assignment import FREE, Assignment, assignable
from csgtorch.games.names import as_name
from csgtorch.games.skill_game import SkillGame
from csgtorch.solvers.assignment.plugins import assignment_plugins
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.portfolio import Portfolio
from csgtorch.solvers.core.request import Callback, Request

_MAX_HEADS = 10**15


def assign(
    game: SkillGame,
    *,
    min_sizes: Mapping[str, int] | Iterable[int] | None = None,
    max_size: int | None = None,
    keep: Mapping[str, str] | None = None,
    time_limit: float = 10,
    seed: int = 0,
    callback: Callback | None = None,
) -> Assignment:
    """Staffs each task at most once, with a team of its own: most weight, then fewest people.

    It stops as soon as both are proven.

    Args:
        min_sizes: task names with their minimum head counts, or one for each task.
        max_size: the most agents in a team.
        keep: agents' names with the tasks that they must stay on. Those tasks come first.
        time_limit: in seconds, without imports and compilation.
        seed: fixes the random draws. Runs still differ, as the search is paced by the clock.
        callback: called with a `Progress` about ten times a second.
    """
    request = Request(assignable(game), max_size, time_limit, seed, 1, callback).checked()
    sizes = _head_counts(game, min_sizes)
    plugins = assignment_plugins(_kept_tasks(game, keep, request.max_size), sizes)
    return cast(Assignment, Portfolio(plugins, request).solve())


def _head_counts(game: SkillGame, given: Any) -> Array:
    sizes: dict[str, object] = dict.fromkeys(game.tasks, 1)
    if isinstance(given, Mapping) or _is_labelled(given):
        sizes |= {_known("task", task, sizes): size for task, size in given.items()}
    elif given is not None:
        listed = list(given) if isinstance(given, Iterable) else None
        if listed is None or len(listed) != game.m:
            raise InputError(
                f"min_sizes must map task names to head counts, or list one for each of the "
                f"{game.m} tasks, not {quoted(given)}"
            )
        sizes = dict(zip(game.tasks, listed, strict=True))
    counts = [
        checked_integer(f"the head count of task {quoted(task)}", size, 0, _MAX_HEADS)
        for task, size in sizes.items()
    ]
    return np.maximum(counts, 1)


def _is_labelled(given: Any) -> bool:
    """A pandas column that is indexed by names."""
    return hasattr(given, "to_numpy") and all(isinstance(key, str) for key in given.index)


def _kept_tasks(game: SkillGame, keep: Any, max_size: int | None) -> Array:
    if keep is not None and not isinstance(keep, Mapping):
        raise InputError(f"keep must map agents' names to tasks' names, not {quoted(keep)}")
    kept, numbers = dict.fromkeys(game.agents, FREE), {t: at for at, t in enumerate(game.tasks)}
    for agent, task in (keep or {}).items():
        kept[_known("agent", agent, kept)] = numbers[_known("task", task, numbers)]
    for task, count in Counter(kept.values()).items():
        if task != FREE and max_size is not None and count > max_size:
            raise InputError(
                f"{count} agents are kept on {quoted(game.tasks[task])}, but the max size is "
                f"{max_size}"
            )
    return np.array(list(kept.values()))


def _known(kind: str, given: object, names: Mapping[str, object]) -> str:
    if (name := as_name(kind, given)) not in names:
        raise unknown(kind, name, names)
    return name
