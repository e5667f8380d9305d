"""Groups settings and games that can share batches, and splits their trials into batches."""

from collections.abc import Iterable, Iterator, Sequence

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Part
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.game import Game, Size
from csgtorch.kernels.table import valued_form

# Padding may add at most this share to a game's cost.
_MAX_PADDING = 0.3


def setting_groups(settings: Sequence[Algorithm]) -> list[list[int]]:
    """The indices of settings that differ only in per-trial parameters."""
    groups: dict[object, list[int]] = {}
    for number, setting in enumerate(settings):
        key: object = number
        if setting.per_trial:
            fixed = [v for name, v in setting.parameters().items() if name not in setting.per_trial]
            key = type(setting), *(v if isinstance(v, int | float | str) else id(v) for v in fixed)
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def game_groups(games: Sequence[Game], pad: bool) -> list[list[int]]:
    """The indices of games of one kind that share a shape, or nearly do if they may be padded."""
    groups: list[list[int]] = []
    min_cost, size, kinds = 0, Size(0, 0, 0), list(map(_sharing_key, games))
    for number in sorted(range(len(games)), key=lambda at: (kinds[at], games[at].size)):
        own = games[number].size
        joined = padded_size([size, own])
        cheap = _cost(joined) <= (1 + _MAX_PADDING) * min(min_cost, _cost(own))
        if cheap and kinds[groups[-1][0]] == kinds[number] and (pad or own[:2] == size[:2]):
            groups[-1].append(number)
            min_cost, size = min(min_cost, _cost(own)), joined
        else:
            groups.append([number])
            min_cost, size = _cost(own), own
    return groups


def size_groups(games: Sequence[Game]) -> list[list[int]]:
    """The indices of games that have one kind and size, in order of first appearance."""
    groups: dict[object, list[int]] = {}
    for number, game in enumerate(games):
        groups.setdefault((_sharing_key(game), game.size), []).append(number)
    return list(groups.values())


def padded_size(sizes: Iterable[Size]) -> Size:
    return Size(*map(max, zip(*sizes, strict=True)))


def batched(parts: Iterable[Part], batch_size: int) -> Iterator[tuple[Part, ...]]:
    """Splits the trials into batches of `batch_size`, in their order."""
    batch: list[Part] = []
    free = 0
    for part in parts:
        trials = part.trials
        while trials:
            free = free or batch_size
            taken, trials = trials[:free], trials[free:]
            batch.append(part._replace(trials=taken))
            free -= len(taken)
            if free == 0:
                yield tuple(batch)
                batch = []
    if batch:
        yield tuple(batch)


def _sharing_key(game: Game) -> tuple[str, str, str]:
    """Games that have the same one have one backend, and one valuer."""
    recipe = game.recipe if isinstance(game, CharacteristicGame) else None
    variant = game.digest if game.constraints else recipe.distribution if recipe else ""
    return game.kind, valued_form(game, "cpu") or "", variant


def _cost(size: Size) -> int:
    """Skills enter only through matrix products, which are cheap beside the rest."""
    return size.n * (size.n + size.m) * (64 + size.r)
