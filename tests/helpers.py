"""Games, plain-Python references and shortcuts that many tests use."""

import csv
from fractions import Fraction
from pathlib import Path

import numpy as np
import torch

import csgtorch as csg
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.experiments.plan import Plan
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.kernels.table import fused_entry

ROOT = Path(__file__).parents[1]
CPU = torch.device("cpu")
# A kind for each of the kernels' valuers, and for each rule of those. Only the CPU has flows.
KINDS_ON_CUDA = "skill", "threshold", "function", "voting", "table", "graph", "ndcs"


def weighted_game(n, m, r, seed=0):
    """Tasks are short whatever r is, so that individuals differ in value."""
    random = np.random.default_rng([n, m, r, seed])
    needs = np.zeros((m, r), bool)
    for task in range(m):
        needs[task, random.choice(r, min(r, 3), replace=False)] = True
    # Every skill is needed by something, so that none is dropped in packing.
    needs[random.integers(m // 2, m, r), np.arange(r)] = True
    owns = random.random((n, r)) < 0.5
    owns[random.integers(0, n, r), np.arange(r)] = True
    return csg.SkillGame(owns, needs, random.integers(1, 20, m))


def game_of_kind(kind, n, seed=0):
    """`kind` can also be "table", or a standard distribution."""
    if kind == "skill":
        return weighted_game(n, 5, 9, seed)
    if kind in DISTRIBUTIONS:
        return csg.random_game(n, kind="characteristic", distribution=kind, seed=seed)
    if kind == "threshold":
        return csg.ThresholdGame(weighted_game(n, 5, 9, seed), 20)
    if kind == "function":
        return csg.FunctionGame(weighted_game(n, 5, 9, seed), lambda done: done.sum(-1).sqrt())
    if kind == "table":  # of floats, whose totals have more digits than a float64 holds
        values = np.random.default_rng(seed).normal(size=2 ** min(n, 9))
        return csg.CharacteristicGame(min(n, 9), np.append(0, values[1:]))
    return random_game_of(kind, GeneratorOptions(n, seed=seed))


def plain_value(game, partition):
    """The problem statement, with sets and fractions."""
    owned, needed = (
        [set(np.flatnonzero(row)) for row in x.toarray()] for x in (game.owns, game.needs)
    )
    held = {}
    for skills, coalition in zip(owned, partition, strict=True):
        held.setdefault(int(coalition), set()).update(skills)
    weights = [Fraction(str(weight)) for weight in game.weights]
    pairs = list(zip(needed, weights, strict=True))
    return float(
        sum(weight for skills in held.values() for task, weight in pairs if task <= skills)
    )


def batch_of(games, settings, trials=2, seed=0, **budget):
    games = games if isinstance(games, list) else [games]
    settings = settings if isinstance(settings, list) else [settings]
    parts = [
        Part(g, game, s, setting, range(trials))
        for g, game in enumerate(games)
        for s, setting in enumerate(settings)
    ]
    return TrialBatch(tuple(parts), seed, Budget.of(**budget))


def batches(games, algorithms, **options):
    job = Plan.of(algorithms, Options(device="cpu", **options)).local_job
    planned = job.batches(games, None, PerGame(), max_size=10**9)
    return [TrialBatch(parts, 0, job.options.budget) for parts in planned]


def runner_for(algorithm, device):
    return fused_entry(algorithm).runner(device)


def advance_to(runner, generation):
    while runner.generation < generation:
        runner.advance(generation - runner.generation)


def outcome(trials):
    """Everything about a run that must repeat."""
    frame = trials.to_frame().drop(columns="seconds")
    partitions = [trials.partitions(game).tolist() for game in trials.games]
    return frame.to_csv(), partitions, trials.traces().to_csv()


def csv_rows(path, without="seconds"):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return [{k: v for k, v in row.items() if k != without} for row in csv.DictReader(file)]
