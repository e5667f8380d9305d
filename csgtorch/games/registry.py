"""The one registration of each kind of game."""

from pkgutil import resolve_name
from typing import Any, NamedTuple

from csgtorch.games.game import Game


class Kind(NamedTuple):
    """What a kind adds to its `Game` subclass. Every part is optional.

    A part can be given as "module:name" within the package. It is then imported on first use, so
    that reading a file loads neither torch nor HiGHS.
    """

    file_format: Any = None  # a `Format`: its JSON keys, reader and writer
    generator: Any = None  # from `GeneratorOptions` to a game
    scorer: Any = None  # for a user's kind, from a game and a device to its batched value function
    tabulator: Any = None  # from a game to a `Fill` of its table of values, or to None
    plugins: Any = None  # from a `Request` to the `Plugins` that solve it
    formulation: Any = None  # from a simple game to the MIP of its winning coalitions
    payoffs: Any = None  # its `PayoffMethods` class
    monotone: bool = True  # whether no coalition loses value by gaining a member


KINDS = {
    "skill": Kind(
        file_format="files.game_formats:SKILL",
        generator="games.generators:skill",
        tabulator="games.tabulators:skill",
        plugins="solvers.skill.plugins:plugins",
        payoffs="payoff_division.kinds.skill:SkillMethods",
    ),
    "threshold": Kind(
        file_format="files.game_formats:THRESHOLD",
        generator="games.generators:threshold",
        tabulator="games.tabulators:threshold",
        plugins="solvers.simple.threshold:plugins",
        formulation="solvers.simple.threshold:formulation",
        payoffs="payoff_division.kinds.skill:ThresholdMethods",
    ),
    "function": Kind(
        tabulator="games.tabulators:function",
        plugins="solvers.function:plugins",
        payoffs="payoff_division.kinds.skill:FunctionMethods",
    ),
    "voting": Kind(
        file_format="files.game_formats:VOTING",
        generator="games.generators:voting",
        tabulator="games.tabulators:voting",
        plugins="solvers.simple.voting:plugins",
        formulation="solvers.simple.voting:formulation",
        payoffs="payoff_division.kinds.voting:VotingMethods",
    ),
    "graph": Kind(
        file_format="files.game_formats:GRAPH",
        generator="games.generators:graph",
        tabulator="games.tabulators:graph",
        plugins="solvers.graph.plugins:plugins",
        payoffs="payoff_division.kinds.graph:GraphMethods",
        monotone=False,
    ),
    "flow": Kind(
        file_format="files.game_formats:FLOW",
        generator="games.generators:flow",
        plugins="solvers.simple.flow:plugins",
        formulation="solvers.simple.flow:formulation",
        payoffs="payoff_division.kinds.flow:FlowMethods",
    ),
    "characteristic": Kind(
        file_format="files.game_formats:CHARACTERISTIC",
        generator="games.generators:characteristic",
        tabulator="games.tabulators:characteristic",
        plugins="solvers.characteristic.plugins:plugins",
        payoffs="payoff_division.kinds.characteristic:CharacteristicMethods",
        monotone=False,
    ),
}


def kinds_with(part: str) -> list[str]:
    """The names of the kinds that have this field of `Kind`."""
    return [name for name, kind in KINDS.items() if getattr(kind, part)]


def part_of(kind: str, part: str) -> Any:
    """That field of a kind's registration, or None."""
    found = getattr(KINDS.get(kind), part, None)
    return resolve_name(f"csgtorch.{found}") if isinstance(found, str) else found


def part_for(game: Game, part: str) -> Any:
    """That part of the game's kind. A subclass inherits it, unless it has its own values."""
    for base in type(game).__mro__:
        if vars(base).get("kind") in KINDS:
            return part_of(vars(base)["kind"], part)
        if "coalition_values" in vars(base):
            break
    return None
