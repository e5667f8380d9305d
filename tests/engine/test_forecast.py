"""The time that a large sweep says it will take."""

import pytest

import csgtorch as csg
from csgtorch.engine.job import Job

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


class Started(Exception):
    pass


@pytest.mark.parametrize(("n", "notices"), [(30, []), (200, ["about 28 hours for 1,000 trials"])])
def test_it_comes_before_the_first_batch(n, notices, monkeypatch, caplog):
    def started(*_):
        raise Started

    # Each trial takes a second to set up, and 10 ms for each evaluation.
    monkeypatch.setattr(Job, "time_first_batch", lambda *given: (1 + given[3] / 100, 1))
    monkeypatch.setattr(Job, "run", started)
    with pytest.raises(Started):
        csg.sweep(csg.random_game(n, 2, 5), "anneal", out="out", trials=1000, report=False)
    said = [text for text in caplog.messages if text.startswith("Expect")]
    assert [text.removeprefix("Expect ").partition(", unless")[0] for text in said] == notices
