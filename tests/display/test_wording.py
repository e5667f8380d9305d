"""Numbers as they are shown."""

import pytest

from csgtorch.display import wording

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_shares_are_not_rounded_to_never_or_always():
    shares = map(wording.percent, [0, 1e-6, 0.004, 0.99999, 1])
    assert list(shares) == ["0%", "<0.01%", "0.40%", ">99.9%", "100%"]
