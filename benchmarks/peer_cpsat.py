"""A plain OR-Tools CP-SAT model of a skill game."""

import time

import numpy as np

import csgtorch as csg
from csgtorch.runtime.resources import usable_cores

MAX_TERMS = 5 * 10**6  # past this, building the model takes far longer than the limit


def solve_by_cpsat(game: csg.SkillGame, seconds: float) -> tuple[float | None, float]:
    """Its partition's value, if it found one, and its time. Building the model is not counted."""
    from ortools.sat.python import cp_model

    teams, doable = int(game.max_uses.max()), np.flatnonzero(game.max_uses)
    if not teams or teams * (game.owns.nnz + game.needs.nnz) > MAX_TERMS:
        return None, 0.0
    model, owners, needs = cp_model.CpModel(), game.owns.T.tolil().rows, game.needs.tolil().rows
    member = [[model.new_bool_var("") for _ in range(teams)] for _ in game.agents]
    for places in member:
        model.add_at_most_one(places)
    done = {task: [model.new_bool_var("") for _ in range(teams)] for task in doable}
    for team in range(teams):
        held = {skill: model.new_bool_var("") for skill in np.unique(game.needs[doable].indices)}
        for skill, has in held.items():
            model.add_bool_or([~has, *(member[agent][team] for agent in owners[skill])])
        for task in doable:
            for skill in needs[task]:
                model.add_implication(done[task][team], held[skill])
    weights = game.scaled_weights.integers
    model.maximize(sum(int(weights[task]) * sum(done[task]) for task in doable))

    solver, started = cp_model.CpSolver(), time.perf_counter()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, usable_cores()
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, time.perf_counter() - started
    took = time.perf_counter() - started
    chosen = np.array([[solver.value(place) for place in places] for places in member])
    return game.value(
        np.where(chosen.any(axis=1), chosen.argmax(axis=1), teams + np.arange(game.n))
    ), took
