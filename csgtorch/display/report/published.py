"""The mean seconds that Liu et al. (2016) give in their Tables 5 to 7."""

from functools import cache
from importlib.resources import files

import pandas as pd

from csgtorch.experiments.analysis.designs import Series
from csgtorch.experiments.analysis.matching import Method

MACHINE = "a 1.6 GHz Pentium Dual with 2 GB, with the paper's own games and its own FPTA and FAA"

_FIXED = {"n": {"m": 2, "r": 5}, "m": {"n": 5, "r": 5}, "r": {"n": 5, "m": 2}}
_BUDGET = 20 * 501


def published_seconds(series: Series, method: Method, evaluations: float) -> pd.Series | None:
    """By size, if the paper ran that algorithm at that budget on such games. NaN: not given."""
    table, label = _tables().loc[series.axis], method.entry["label"]
    if series.fixed != _FIXED[series.axis] or series.recipe or label not in table:
        return None
    seconds = table[label].reindex(series.sizes)
    alike = method.baseline or (label == method.name and evaluations == _BUDGET)
    return seconds if alike and seconds.notna().any() else None


@cache
def _tables() -> pd.DataFrame:
    with files(__package__).joinpath("published_seconds.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=["axis", "size"])
