"""A folder runs stored trials again, and so refuses code that has changed in any way."""

import functools
import sys
from pathlib import Path
from types import ModuleType

import pytest
import torch

import csgtorch as csg
from csgtorch.experiments.analysis.matching import matched_games
from tests.sweeping import QUIET, contents

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAME = csg.random_game(20, 8, 10)

NOTEBOOK = """
import numpy as np, torch
import csgtorch as csg

SETTINGS, SCALAR, ARRAY, calls = {"rows": 1}, np.int64(1), np.ones(2, int), []
class Helper:
    def rows(self):
        return 1
helper = Helper()

class Mine(csg.Algorithm):
    def init(self, step):
        return None

    def ask(self, state, step):
        calls.append(step.generation)
        rows = 1 + SETTINGS["rows"] + int(SCALAR + ARRAY[0]) + helper.rows()
        return step.draws.integers("row", rows, step.pop, step.n), state

    def tell(self, state, partitions, values, step):
        return state
"""
DRAWS = 'step.draws.integers("row", rows, step.pop, step.n)'
OWN_DRAWS = "torch.randint(rows, (step.batch, step.pop, step.n){})"


@pytest.fixture
def defined(monkeypatch):
    def run_cell(source):
        monkeypatch.setitem(sys.modules, "notebook", ModuleType("notebook"))
        exec(source, vars(sys.modules["notebook"]))
        return sys.modules["notebook"].Mine()

    return run_cell


def swept(algorithm, game=GAME, out="out", **options):
    options = {"trials": 4, "generations": 4, **QUIET, **options}
    return csg.sweep(game, {"mine": algorithm}, out=out, **options)


def assert_refused(message, *arguments, **options):
    before = contents()
    with pytest.raises(csg.InputError, match=message):
        swept(*arguments, trials=9, **options)
    assert contents() == before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('{"rows": 1}', '{"rows": 2}'),
        ("np.int64(1)", "np.int64(2)"),
        ("np.ones", "np.zeros"),
        ("return 1", "return 2"),
        ("rows = 1 +", "rows = 2 +"),
    ],
)
def test_any_change_to_an_algorithms_trials_is_refused(old, new, defined):
    swept(defined(NOTEBOOK))
    harmless = NOTEBOOK.replace("calls.append(step.generation)", "print(end='')")
    assert swept(defined(harmless), trials=5).trials_done == 5
    changed = defined(NOTEBOOK.replace(old, new))
    assert_refused("'mine' no longer gives its stored trials", changed)
    assert_refused("'mine' no longer gives its stored trials", changed, csg.random_game(7, 2, 3))


def test_a_changed_repair_function_is_refused():
    def modulo(bits, step, rows):
        return csg.encode(bits[..., : step.n].int().argmax(dim=2) % rows, step)

    first, second = (
        csg.BPSO(repair=functools.partial(modulo, rows=torch.tensor(k))) for k in (2, 3)
    )
    swept(first)
    assert swept(first, trials=5).trials_done == 5
    assert_refused("no longer gives", second)


def test_a_built_in_search_that_a_later_release_changes_is_refused(monkeypatch):
    swept(csg.ACO())
    init = csg.ACO.init

    def other_init(self, step):
        step.evaluate(csg.initial_partitions(step))
        return init(self, step)

    monkeypatch.setattr(csg.ACO, "init", other_init)
    assert_refused("no longer gives", csg.ACO())


@pytest.mark.parametrize("generator", ["", ", generator=torch.Generator().manual_seed(0)"])
def test_a_search_that_does_not_repeat_resumes_after_a_kill(generator, defined, caplog):
    source = NOTEBOOK.replace(DRAWS, OWN_DRAWS.format(generator))
    swept(defined(source), trials=8, batch_size=2)
    table = Path("out/trials.csv")
    table.write_bytes(table.read_bytes()[:-1])
    assert swept(defined(source), trials=8).finished
    assert "does not repeat" in caplog.text
    assert_refused("source of 'mine' has changed", defined(source.replace("= 1 +", "= 2 +")))


def pairs(bonus, first=0, name=None):
    def function(members):
        return (members.sum(-1) == 2) * (1 + bonus * (members[:, first] & members[:, first + 7]))

    return csg.CharacteristicGame(40, function, name=name)


@pytest.mark.parametrize("name", [None, "pairs"])
def test_a_function_that_differs_on_one_pair_is_refused(name):
    swept(csg.Anneal(), pairs(0, name=name))
    assert swept(csg.Anneal(), pairs(0, name=name), trials=5).trials_done == 5
    for first in range(8):
        assert_refused("the (unnamed )?game", csg.Anneal(), pairs(100, first, name))
    assert swept(csg.Anneal(), pairs(100, name="other")).trials_done == 9


def test_a_function_that_differs_only_on_a_stored_partition_is_refused():
    def game(bonus):
        def function(members):
            return members.sum(-1) + bonus * (members == coalition).all(-1)

        return csg.CharacteristicGame(40, function, name="game")

    coalition = torch.zeros(40, dtype=bool)
    run = swept(csg.Anneal(initialiser=2), game(0))
    coalition = torch.tensor([one == "0" for one in run.to_frame()["partition"][3].split()])
    with pytest.raises(csg.InputError, match="values of the game 'game' have changed"):
        csg.sweep(game(1), "ga", out="out", generations=4, **QUIET)


@pytest.mark.parametrize(
    ("second", "games"),
    [((0, 0, "a"), 1), ((100, 0, "a"), 2), ((100, 0, "b"), 2), ((0, 0, "b"), 2)],
)
def test_a_report_joins_function_games_only_if_their_samples_and_names_match(second, games):
    runs = swept(csg.GA(), pairs(0, name="a"), "one"), swept(csg.GA(), pairs(*second), "two")
    assert runs[0].manifest["games"][0]["digest"] == runs[1].manifest["games"][0]["digest"]
    assert len(matched_games(runs)[0]) == games


@pytest.mark.parametrize("search", ["ga", "anneal", "tabu"])
def test_a_callback_never_sees_the_trials_that_are_run_again(search, caplog):
    def stop(generation, state):
        calls.append(generation)
        if generation in (1, 4):
            raise StopIteration(torch.arange(10) < (2 if generation == 1 else 10))

    calls, options = [], {"trials": 10, "generations": 10**5, "callback": stop}
    swept(search, **options)
    calls.clear()
    assert swept(search, **options).finished
    assert not calls
    assert "does not" not in caplog.text


def test_a_callback_that_stops_by_value_or_changes_is_not_blamed_on_the_search(caplog):
    def stopping_above(value):
        def stop(generation, state):
            if state.values.max() > value:
                raise StopIteration

        return stop

    game = csg.random_game(10, kind="characteristic", seed=1)
    for value in 9.3, 9.3, 5:
        swept("ga", game, trials=10, generations=50, callback=stopping_above(value))
    assert "does not" not in caplog.text


def test_a_search_that_changes_is_refused_though_a_callback_stopped_it():
    def stop(generation, state):
        if generation == 2:
            raise StopIteration

    swept("ga", callback=stop)
    traces = Path("out/traces.csv")
    header, first, *rest = traces.read_text().splitlines(keepends=True)
    cells = first.split(",")
    at = header.strip().split(",").index("value")
    cells[at] = ("1" if cells[at][0] != "1" else "2") + cells[at][1:]
    traces.write_text("".join([header, ",".join(cells), *rest]))
    assert_refused("no longer gives", "ga", callback=stop)


def test_a_callback_that_changes_the_state_resumes_with_a_notice(caplog):
    def steer(generation, state):
        state.partitions.zero_()

    options = {
        "game": csg.random_game(30, kind="characteristic", distribution="ndcs"),
        "backend": "tensor",
    }
    for trials in 4, 5:
        assert swept("ga", trials=trials, callback=steer, **options).trials_done == trials
    assert "without the callback" in caplog.text


def test_a_folder_has_a_callback_for_all_its_trials_or_for_none():
    swept("bpso", callback=lambda *_: None)
    csg.sweep(GAME, "faa", out="out", generations=4, **QUIET)
    assert_refused("callback was given and is now none", "bpso")
    swept("bpso", out="plain")
    assert_refused("callback was none and is now given", "bpso", out="plain", callback=print)
