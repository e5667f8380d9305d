"""Pictures of games and solutions, for notebooks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.display.figures import name_ticks, new_axes, set_title
from csgtorch.display.notebook import verdict_text
from csgtorch.display.teams import some
from csgtorch.games import views
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.solution import Solution

_MAX_CELLS_A_SIDE = 500
_MAX_BARS = 30


@views.plot.register(Game)
def plot_game(game: Game, ax: Axes | None = None) -> Axes:
    """Who has and what needs each skill; a graph's weights; or each agent's weight or capacity."""
    if game.tasks:
        ax = new_axes(ax, np.clip(1.3 + 0.2 * (game.n + game.m), 2.5, 7))
        cells = _cells(sparse.vstack([game.owns.astype(float), -game.needs.astype(float)]))
        _matrix(ax, cells, [*game.agents, *game.tasks], game.skills)
        ax.axhline(game.n - 0.5, color="black", linewidth=0.8)
        ax.set(xlabel="skill", ylabel="tasks (red) and agents (blue)")
    elif isinstance(game, GraphGame):
        ax = new_axes(ax, 5.5)
        _matrix(ax, _cells(game.matrix / float(game.denominator)), game.agents, game.agents)
        ax.figure.colorbar(ax.images[-1], ax=ax, label="edge weight")
        ax.set(xlabel="agent", ylabel="agent")
    else:
        ax, (fact, amounts) = new_axes(ax, 3.2), list(game.facts().items())[-1]
        if game.n <= _MAX_CELLS_A_SIDE:
            ax.bar(range(game.n), np.array(amounts, float))
            name_ticks(ax.xaxis, game.agents)
            ax.set(xlabel="agent", ylabel=fact)
        else:
            ax.hist(np.array(amounts, float), bins=50)
            ax.set(xlabel=fact, ylabel="agents")
    return set_title(ax, game.shown_name)


@views.plot.register(Solution)
def plot_solution(solution: Solution, ax: Axes | None = None) -> Axes:
    """A bar for each coalition that is worth something, under its members' names."""
    teams = [team for _, team in solution.ranked()]
    shown = teams[:_MAX_BARS]
    ax = new_axes(ax, 1.3 + 0.25 * len(shown))
    ax.barh(range(len(shown)), [float(one.value) for one in shown])
    name_ticks(ax.yaxis, [some(one.agents, 4) for one in shown])
    rest = f" (the best {len(shown)} of {len(teams):,})" * (len(teams) > len(shown))
    ax.set(
        xlabel=f"coalition's {solution.game.measure}{rest}", ylim=(max(len(shown), 1) - 0.5, -0.5)
    )
    if not shown:
        ax.set_xlim(0, 1)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=all(one.value % 1 == 0 for one in shown)))
    return set_title(ax, verdict_text(solution))


def _cells(matrix: sparse.csr_array) -> NDArray[np.float64]:
    """A large matrix as the means of its blocks."""

    def averaging(count: int) -> sparse.csr_array:
        block = np.arange(count) * min(count, _MAX_CELLS_A_SIDE) // count
        return sparse.csr_array((1 / np.bincount(block)[block], (block, np.arange(count))))

    return (averaging(matrix.shape[0]) @ matrix @ averaging(matrix.shape[1]).T).toarray()


def _matrix(
    ax: Axes, cells: NDArray[np.float64], rows: Sequence[str], columns: Sequence[str]
) -> None:
    extent = -0.5, len(columns) - 0.5, len(rows) - 0.5, -0.5
    norm = CenteredNorm(halfrange=1.2 * np.abs(cells).max() or 1)
    ax.imshow(cells, "RdBu", norm, aspect="auto", interpolation="nearest", extent=extent)
    _ruled(ax.xaxis, columns)
    _ruled(ax.yaxis, rows)


def _ruled(axis: Axis, names: Sequence[str]) -> None:
    name_ticks(axis, names)
    if len(names) <= 2 * _MAX_BARS:
        axis.set_ticks(np.arange(len(names) - 1) + 0.5, minor=True)
        axis.set_tick_params("minor", length=0)
        axis.grid(True, "minor", color="white")
