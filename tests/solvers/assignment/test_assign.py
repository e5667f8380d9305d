import itertools
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.solvers.assignment.lagrangian import LagrangianRelaxation
from csgtorch.solvers.assignment.mip import AssignmentMIP
from csgtorch.solvers.assignment.problem import AssignmentProblem
from csgtorch.solvers.core.clock import NEVER
from csgtorch.solvers.core.labels import UNASSIGNED

GAME = csg.SkillGame(
    {"ann": ["sql", "ux"], "bo": ["ml"], "cy": ["ux"], "di": []},
    {"app": ["sql", "ml"], "report": ["sql"], "logo": ["ux"], "chip": ["vhdl"]},
    {"app": 5, "report": 2},
)


def small_case(seed):
    draw = random.Random(seed)
    n, m, r = draw.randint(1, 7), draw.randint(1, 4), draw.randint(1, 5)
    owned = [{s for s in range(r) if draw.random() < 0.45} for _ in range(n)]
    needed = [set(draw.sample(range(r), draw.randint(1, r))) for _ in range(m)]
    pool = draw.choice([[1], [0, 1, 2, 3], [0.1, 0.2, 0.3, 2.55], [10**6, 10**6 + 1, 1]])
    weights = [draw.choice(pool) for _ in range(m)]
    least = [draw.choice([1, 1, 1, 2, 3]) if seed % 2 else 1 for _ in range(m)]
    most = draw.choice([None, None, 1, 2, 3])
    kept = {a: draw.randrange(m) for a in draw.sample(range(n), min(n, most or 2)) if not seed % 3}
    game = csg.SkillGame(dict(enumerate(owned)), dict(enumerate(needed)), weights)

    def merit(task_of):
        """The rule in plain sets: kept tasks, then weight, then fewer people."""
        teams = [[a for a in range(n) if task_of[a] == task] for task in range(m)]
        done = [
            task
            for task, team in enumerate(teams)
            if least[task] <= len(team) <= (most or n)
            and needed[task] <= set().union(*(owned[a] for a in team))
        ]
        weight = sum(Fraction(str(weights[task])) for task in done)
        return len(set(done) & set(kept.values())), weight, -sum(map(len, teams))

    choices = [[kept[a]] if a in kept else range(-1, m) for a in range(n)]
    best = max(map(merit, itertools.product(*choices)))
    return game, least, most, kept, merit, best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_small_cases_equal_brute_force(seed):
    game, least, most, kept, merit, best = small_case(seed)
    found = csg.assign(game, min_sizes=least, max_size=most, keep=kept)
    assert merit(found.task_of) == best
    assert found.optimal
    assert (found.value, found.bound) == (float(best[1]),) * 2
    assert (found.people, found.people_bound) == (-best[2],) * 2
    assert all(found.task_of[agent] == task for agent, task in kept.items())
    assert sorted(a for one in found.coalitions for a in one.agents) == sorted(game.agents)
    assert found.staffed.keys() | found.unstaffed.keys() == set(game.tasks)

    # With no search to stop them early, the relaxation must stay valid and the MIP be exact.
    task_of = np.array([kept.get(agent, -1) for agent in range(game.n)])
    problem = AssignmentProblem(game, task_of, np.array(least), most)
    if problem.m:
        relaxation = LagrangianRelaxation(problem)
        for step in relaxation.bound_team_sizes, relaxation.solve_skill_lp, relaxation.choose_tasks:
            step(NEVER)
        relaxation.bound_weight(NEVER.within(0.02))
        relaxation.dive(NEVER.within(0.02))
        mip = AssignmentMIP(problem, relaxation.sizes)
        mip.maximise_weight(NEVER)
        relaxation.bound_people(NEVER.within(0.02))
        if (problem.incumbent.labels != UNASSIGNED).any():
            mip.minimise_people(NEVER)
        assert merit(problem.solution().task_of) == best
        assert problem.incumbent.upper_bound == problem.incumbent.value


def test_it_says_who_brings_what_and_what_ran_short():
    found = csg.assign(GAME)
    assert found.teams == {"app": ("ann", "bo"), "logo": ("cy",)}
    assert found.brings == {"ann": ("sql",), "bo": ("ml",), "cy": ("ux",)}
    assert found.spare == ("di",)
    assert found.unstaffed == {
        "report": (("sql",), "everyone with sql is on another task"),
        "chip": (("vhdl",), "nobody has vhdl"),
    }


def test_anyone_makes_up_a_head_count():
    for sizes in {"logo": 2}, [1, 1, 2, 1], pd.Series({"logo": 2}), pd.Series([1, 1, 2, 1]):
        assert csg.assign(GAME, min_sizes=sizes).teams["logo"] == ("cy", "di")
    found = csg.assign(GAME, min_sizes={"logo": 3})
    assert (found.value, found.unstaffed["logo"].reason) == (5, "it needs 3 people, with 2 free")


def test_kept_agents_stay_even_on_a_task_that_cannot_be_done():
    found = csg.assign(GAME, keep={"ann": "logo", "bo": "chip"})
    assert found.teams == {"logo": ("ann",), "chip": ("bo",)}
    assert (found.value, found.optimal, list(found.staffed)) == (1, True, ["logo"])


def test_with_no_time_it_still_answers_within_a_valid_bound():
    draw = np.random.default_rng(0)
    needs = draw.random((150, 20)) < 0.2
    needs[np.arange(150), draw.integers(0, 20, 150)] = True
    game = csg.SkillGame(draw.random((200, 20)) < 0.15, needs, draw.integers(1, 50, 150))
    quick, longer = (csg.assign(game, time_limit=limit) for limit in (0, 0.5))
    assert 0 < quick.value <= longer.value <= longer.bound <= quick.bound
    assert quick.timed_out
    assert not quick.optimal


def test_a_task_with_more_skills_than_a_word_has_bits():
    owns = np.vstack([np.eye(70), np.arange(70) < 35, np.arange(70) >= 35])
    found = csg.assign(csg.SkillGame(owns, np.ones((3, 70))))
    assert (found.value, found.people, found.optimal) == (2, 72, True)


def test_weights_too_fine_for_floats_are_not_called_proven():
    game = csg.SkillGame({"a": ["x"]}, {"p": ["x"], "q": ["x"]}, [1e30, 1e-30])
    found = csg.assign(game, time_limit=0.5)
    assert (found.value, found.optimal, found.timed_out) == (1e30, False, True)


def test_ctrl_c_gives_the_best_so_far():
    def press(_):
        raise KeyboardInterrupt

    with pytest.raises(csg.Interrupted) as stopped:
        csg.assign(GAME, callback=press)
    assert stopped.value.solution.staffed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": {"anne": "app"}}, "did you mean 'ann'"),
        ({"keep": {"ann": "ap"}}, "unknown task 'ap'"),
        ({"keep": ["ann"]}, "keep must map"),
        ({"keep": {"ann": "app", "bo": "app"}, "max_size": 1}, "2 agents are kept on 'app'"),
        ({"min_sizes": [1]}, "one for each of the 4 tasks"),
        ({"min_sizes": {"app": 1.5}}, "head count of task 'app'"),
        ({"max_size": 0}, "at least 1"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(csg.InputError, match=message):
        csg.assign(GAME, **options)
