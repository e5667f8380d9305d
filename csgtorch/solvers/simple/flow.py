"""Solving a network flow game."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from csgtorch.games.flow_game import FlowGame
from csgtorch.games.max_flow import SINK
from csgtorch.solvers.core.clock import Deadline, paced
from csgtorch.solvers.core.game_model import GameModel, game_plugins
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.labels import members_of
from csgtorch.solvers.core.portfolio import Plugins, time_shared
from csgtorch.solvers.core.request import Request
from csgtorch.solvers.core.rng import new_stream
from csgtorch.solvers.simple.compiled.flow import Routes, add_routes, reroute
from csgtorch.solvers.simple.disjoint_paths import bundle_paths
from csgtorch.solvers.simple.pricing import Formulation, bound_by_lp, quota_shares


def plugins(request: Request) -> Plugins:
    # The LP starts from the incumbent's coalitions, so its thread searches for a moment first.
    return game_plugins(request, [bundle_paths], [search], [time_shared(search, 0.06), bound_by_lp])


def formulation(game: FlowGame) -> Formulation:
    """Agents, and the flow on each one's edge as a share of the threshold."""
    edges, shape = np.arange(game.n), (len(game.vertices), game.n)
    leaving, arriving = (
        sparse.csr_array((np.ones(game.n), (ends, edges)), shape=shape) for ends in game.ends.T
    )
    excess, capacities = leaving - arriving, sparse.diags_array(quota_shares(game.scaled))
    blocks = [[-capacities, sparse.eye_array(game.n)], [None, excess[2:]]]
    into_sink = np.append(np.zeros(game.n), -excess[[SINK]].toarray())
    return Formulation(sparse.block_array(blocks, format="csr"), into_sink)


def search(incumbent: Incumbent[GameModel[FlowGame]], deadline: Deadline, rng: Generator) -> None:
    """Adds coalitions to the incumbent from its free edges, and then rips up and reroutes."""
    game, stream, filling = incumbent.problem.game, new_stream(rng), True
    routes = Routes.of(game.ends, *game.scaled, incumbent.max_size)
    members = members_of(incumbent.labels)
    routes.labels[members.indices] = members.indices[members.indptr[:-1]].repeat(
        np.diff(members.indptr)
    )
    reroute(routes, stream, 0)  # so that warming up compiles it
    for _, steps in paced(deadline, 1):
        gained = (add_routes if filling else reroute)(routes, stream, steps)
        filling = filling and gained == steps
        if gained:
            incumbent.offer(routes.labels)
