"""Users' names in plots."""

import pytest

from csgtorch.display.plot_text import plot_names

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_names_in_plots_are_short_and_distinct():
    names = plot_names(["a" * 50 + "b" + "a" * 50, "a" * 101, "$x$", "\U0010fffd"])
    assert len(set(names)) == 4
    assert max(map(len, names)) < 45
    assert names[2:] == [r"\$x\$", r"\U0010fffd"]
