"""Friedman's test, and the critical-difference diagram."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.style import COLOURS, Style, panels
from csgtorch.display.wording import p_equals, p_value
from csgtorch.experiments.analysis.comparisons import ALPHA
from csgtorch.experiments.analysis.friedman import MAX_RANKED, Friedman, friedman
from csgtorch.runtime.wording import counted


def friedman_section(style: Style) -> Section | None:
    results = style.results
    if (found := friedman(results)) is None:
        return None
    count, blocks = len(found.ranks), counted(found.blocks, found.unit)
    text = (
        f"Friedman's test over {blocks} finds {'a' if found.p < ALPHA else 'no'} significant "
        f"difference among the {count} algorithms: its statistic is {found.statistic:,.2f}, "
        f"{p_equals(found.p)}."
    )
    if found.unit == "trial":
        text += " With one instance, its blocks are the trials, so it ranks only the searches."
    if not results.start_alike(found.ranks.index):
        text += " The searches' starts may differ, and the ranks include what those gave."
    if count == MAX_RANKED < len(results.ranking):
        text += f" It takes the {count} with the smallest mean gaps."
    if (results.games_with_value[results.ranking] < results.games_with_value.max()).any():
        text += " Algorithms that lack a value in some game are left out."
    caption = (
        f"Mean ranks over {blocks}; 1 is the best. A bar joins algorithms that do not differ at "
        f"{ALPHA:.0%} in Nemenyi's test, whose critical difference (CD) is "
        f"{found.critical_difference:.2f}. It uses ranks alone, so it separates fewer pairs than "
        "the pairwise tests do."
    )
    best = found.ranks.index[0]
    data = pd.DataFrame(
        {
            "algorithm": [results.titles[one] for one in found.ranks.index],
            "mean_rank": found.ranks,
            "nemenyi_p": found.nemenyi[best].drop(best).reindex(found.ranks.index),
            "critical_difference": found.critical_difference,
            **{"blocks": found.blocks, "friedman_chi2": found.statistic, "friedman_p": found.p},
        }
    )
    columns = {
        "algorithm": data["algorithm"],
        "mean rank": map("{:.2f}".format, data["mean_rank"]),
        "Nemenyi p against the first": map(p_value, data["nemenyi_p"]),
    }
    table = ReportTable("friedman", f"Mean ranks. {text}", data, columns, collapsed=True)
    chart = Chart("critical-difference", caption, partial(_figure, style, found))
    return Section("Ranks", [text], charts=[chart], tables=[table])


def _figure(style: Style, found: Friedman) -> Figure:
    from scikit_posthocs import critical_difference_diagram

    figure, [[ax]] = panels(1, 1, 1.4 + 0.17 * len(found.ranks))
    names = dict(enumerate(style.names))
    # A post-hoc test counts only once Friedman's has found a difference.
    p_values = found.nemenyi.clip(lower=float(found.p >= ALPHA))
    critical_difference_diagram(
        found.ranks.rename(names),
        p_values.rename(index=names, columns=names),
        ax=ax,
        alpha=ALPHA,
        text_h_margin=0.05 * len(found.ranks),
        label_fmt_left="{label} ({rank:.2f})  ",
        label_fmt_right="  ({rank:.2f}) {label}",
        elbow_props={"color": "#444444", "linewidth": 0.8},
        marker_props={"s": 12},
        crossbar_props={"color": COLOURS[0], "linewidth": 2.5},
    )
    # The library's own CD bar would cover the axis's labels.
    start, length = found.ranks.iloc[0], found.critical_difference
    ax.plot([start, start + length], [1.3, 1.3], "k|-", linewidth=1)
    ax.text(start + length / 2, 1.45, f"CD = {length:.2f}", ha="center", va="bottom")
    ax.set_xticks(range(1, len(found.ranks) + 1))
    ax.grid(False)
    ax.spines["top"].set_visible(True)
    return figure
