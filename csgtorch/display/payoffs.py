"""Payoffs for a terminal, a notebook, pandas and scripts."""

import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.text import Text

from csgtorch.display.html_parts import html_table, html_view
from csgtorch.display.teams import plain_table, some
from csgtorch.display.wording import bound_text, number_text, printable
from csgtorch.files.solution_file import value_fields
from csgtorch.games import views
from csgtorch.games.payoffs import Payoffs, Values

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_MAX_AGENTS = 200
_MAX_NAMES = 12
_DIGITS = 6
_GUTTER = 3  # characters between two columns
_LARGEST_DENOMINATOR = 10**4


def payoffs_json(found: Payoffs) -> dict[str, Any]:
    solution, shapley, banzhaf = found.solution, found.shapley, found.banzhaf
    return {
        "format_version": FORMAT_VERSION,
        "game": found.game.name,
        "method": found.method,
        "sampled": found.sampled,
        "samples": {"shapley": shapley.samples, "banzhaf": banzhaf.samples},
        "shapley": shapley,
        "shapley_error": shapley.errors,
        "banzhaf": banzhaf,
        "banzhaf_error": banzhaf.errors,
        "normalised_banzhaf": found.normalised_banzhaf,
        **{role: getattr(found, role) for role in ("veto", "dummy", "undecided")},
        **value_fields(solution),
        "optimal": solution.optimal,
        "coalitions": [{"agents": one.agents, "value": one.value} for one in solution.coalitions],
        "stability": found.stability,
        "stable": found.core,
        "subsidy": found.cost_of_stability,
        "subsidy_bounds": [
            None if one == math.inf else one for one in found.cost_of_stability_bounds
        ],
        "subsidised": found.subsidised,
        "nucleolus": found.nucleolus,
        "least_core_value": found.least_core_value,
        "seconds": round(found.seconds, 4),
    }


@views.frame.register(Payoffs)
def payoffs_frame(found: Payoffs) -> "pd.DataFrame":
    """A row per agent. Of `stable` and `subsidised`, one is all NaN."""
    import pandas as pd

    agents, roles = found.game.agents, found.roles()
    figures = {
        "shapley": found.shapley,
        "shapley_error": found.shapley.errors,
        "banzhaf": found.banzhaf,
        "banzhaf_error": found.banzhaf.errors,
        "stable": found.core,
        "subsidised": found.subsidised,
    }
    frame = pd.DataFrame(figures, agents, dtype=float).rename_axis("agent").reset_index()
    shares = found.normalised_banzhaf
    return frame.assign(
        role=[roles.get(agent, "") for agent in agents],
        coalition=found.solution.partition,
        normalised_banzhaf=list(shares.values()) if shares else math.nan,
        nucleolus=list(map(float, found.nucleolus.values())) if found.nucleolus else math.nan,
    )


def payoffs_view(found: Payoffs) -> Iterator[RenderableType]:
    """The verdict comes last, where a long table leaves it in sight."""
    yield _AgentTables(_columns(found))
    if found.game.n > _MAX_AGENTS:
        yield f"and {found.game.n - _MAX_AGENTS:,} more agents; --json gives them all."
    yield ""
    yield from map(Text, _sentences(found))


class _AgentTables:
    """Columns that would squeeze the names go to a further table, which repeats the names."""

    def __init__(self, columns: dict[str, list[str]]) -> None:
        self.columns = columns

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        widths = {name: max(map(cell_len, [name, *cells])) for name, cells in self.columns.items()}
        room = options.max_width - min(widths.pop("agent"), options.max_width // 2)
        groups: list[list[str]] = [[]]
        for name in widths:
            if groups[-1] and sum(widths[one] + _GUTTER for one in (*groups[-1], name)) > room:
                groups.append([])
            groups[-1].append(name)
        for group in groups:
            table = plain_table(["agent", *group], set(group) - {"role"})
            for row in zip(*(self.columns[name] for name in ("agent", *group)), strict=True):
                table.add_row(*map(Text, row))
            yield from [""] * (group is not groups[0])
            yield table


@views.html.register(Payoffs)
def payoffs_html(found: Payoffs) -> str:
    table = html_table(_columns(found), found.game.n)
    return html_view(found.game.shown_name, " ".join(_sentences(found)), [table])


def _columns(found: Payoffs) -> dict[str, list[str]]:
    """The table's columns, for the agents with the greatest Shapley values."""
    agents = sorted(found.game.agents, key=lambda agent: -found.shapley[agent])[:_MAX_AGENTS]
    prices, roles = found.core or found.subsidised or {}, found.roles()
    writers: dict[str, Callable[[str], str]] = {
        "agent": printable,
        "Shapley": lambda agent: _value_text(found.shapley, agent),
        "Banzhaf": lambda agent: _value_text(found.banzhaf, agent),
    }
    if found.game.is_simple and (shares := found.normalised_banzhaf):
        writers["normalised Banzhaf"] = lambda agent: _short(
            shares[agent], 3 if found.sampled else _DIGITS
        )
    if found.cost_of_stability is not None:
        writers["core" if found.core else "subsidised"] = lambda agent: _short(prices[agent])
    if nucleolus := found.nucleolus:
        writers["nucleolus"] = lambda agent: _short(nucleolus[agent])
    if any(agent in roles for agent in agents):
        writers["role"] = lambda agent: roles.get(agent, "")
    return {heading: list(map(write, agents)) for heading, write in writers.items()}


def _value_text(values: Values, agent: str) -> str:
    value, error = values[agent], values.errors[agent]
    if not error:
        return _short(value)
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{_short(value, min(max(digits, 1), _DIGITS))} ± {_short(error, 2)}"


def _short(value: float, digits: int = _DIGITS) -> str:
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def _sentences(found: Payoffs) -> Iterator[str]:
    if found.sampled:
        counts = f"{found.shapley.samples:,} orders and {found.banzhaf.samples:,} coalitions"
        yield f"Values are estimates, ± one standard error ({found.method}; {counts})."
    else:
        yield f"Values are exact ({found.method})."
    nobody = "none proven" if found.undecided else "none"
    if found.game.costs:
        yield "Each figure is a cost that the agent bears."
    else:
        yield f"Veto agents: {some(found.veto, _MAX_NAMES) or nobody}."
    yield f"Dummies: {some(found.dummy, _MAX_NAMES) or nobody}."
    if found.undecided:
        yield f"Undecided, so perhaps dummies or veto agents: {some(found.undecided, _MAX_NAMES)}."
    solution = found.solution
    figure = f"{'costs' if found.game.costs else 'is worth'} {number_text(solution.value)}"
    if solution.optimal:
        yield f"The best structure {figure}."
    else:
        yield f"The best structure found {figure}; {bound_text(solution.value, solution.bound)}."
    if (grand := found.game.stated(found.game.value([0] * found.game.n))) != solution.value:
        yield f"The Shapley values add up to the grand coalition's {number_text(grand)} instead."
    if found.least_core_value is not None:
        yield f"The least core's value is {_short(found.least_core_value)}."
    if found.cost_of_stability:
        yield "The subsidised column is a split that no coalition blocks, given a subsidy."
    yield _stability_sentence(found)


def _stability_sentence(found: Payoffs) -> str:
    low, high = found.exact_subsidy_bounds
    if isinstance(high, float):
        return "Whether the core is empty is unknown: that needs the table of all values."
    if found.stability == "stable":
        return "The core is not empty: it holds the payoffs shown, which no coalition blocks."
    between = f"between {_outwards(low, ROUND_FLOOR)} and {_outwards(high, ROUND_CEILING)}"
    if found.stability == "unknown":
        return f"Whether the core is empty is unknown: the cost of stability is {between}."
    amount = _exact_text(low) if low == high else between
    return f"The core is empty: the cost of stability is {amount}."


def _exact_text(amount: Fraction) -> str:
    simple = 1 < amount.denominator <= _LARGEST_DENOMINATOR
    return _short(float(amount)) + f" ({amount})" * simple


def _outwards(bound: Fraction, rounding: str) -> str:
    """Rounded outwards, so that it is still a bound."""
    divide = Context(prec=_DIGITS, rounding=rounding).divide
    return _short(float(divide(Decimal(bound.numerator), Decimal(bound.denominator))))
