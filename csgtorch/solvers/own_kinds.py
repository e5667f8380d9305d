"""`csgtorch.register_kind`"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, quoted
from csgtorch.files.game_formats import Content, Format
from csgtorch.games.game import Game
from csgtorch.games.registry import KINDS, Kind
from csgtorch.solvers.core.game_model import game_plugins
from csgtorch.solvers.core.portfolio import Plugin

_BUILT_IN = frozenset(KINDS)


def register_kind(
    game_class: type[Game],
    *,
    keys: Sequence[str] = (),
    heuristics: Sequence[Plugin] = (),
    bounders: Sequence[Plugin] = (),
    scorer: Callable[..., Any] | None = None,
    monotone: bool = False,
) -> None:
    """Adds a kind of game, under its class's `kind`. Registering that name again replaces it.

    Args:
        game_class: a subclass of `Game`.
        keys: the keys of its JSON file. Each is an attribute, and an argument of the constructor,
            which also takes `name`. With none, it has no file.
        heuristics: functions of (incumbent, deadline, rng) that `solve` calls again and again.
            The default is simulated annealing on the game's own values.
        bounders: such functions that it calls once each.
        scorer: from a game and a torch device to its batched value function. By default,
            searches value their coalitions on the host.
        monotone: whether no coalition loses value by gaining a member. `payoffs` and `smallest`
            need that.
    """
    if not (isinstance(game_class, type) and issubclass(game_class, Game)):
        raise InputError(f"a kind is a subclass of csgtorch.Game, not {quoted(game_class)}")
    name = getattr(game_class, "kind", None)
    if not isinstance(name, str) or name in _BUILT_IN:
        raise InputError(f'{game_class.__name__} needs a name of its own, as in kind = "mine"')
    if isinstance(keys, str):
        raise InputError(f"keys must be a list of names; write [{quoted(keys)}]")
    for plugin in *heuristics, *bounders:
        if not callable(plugin):
            raise InputError(f"a heuristic or bounder is a function, not {quoted(plugin)}")

    def read(content: Content, game_name: str, path: Path) -> Game:
        return game_class(**{key: content[key] for key in keys} | {"name": game_name})

    def write(game: Game) -> Content:
        return {"kind": name} | {key: getattr(game, key) for key in keys}

    KINDS[name] = Kind(
        file_format=Format(tuple(keys), (), read, write) if keys else None,
        scorer=scorer,
        plugins=partial(game_plugins, heuristics=heuristics, bounders=bounders),
        payoffs="payoff_division.methods:PayoffMethods" if monotone else None,
        monotone=monotone,
    )
