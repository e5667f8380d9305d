"""Solving a network flow game."""

import numpy as np

from csgtorch.games.flow_game import FlowGame
from csgtorch.solvers.compiled.basics import stream
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.pacing import calls
from csgtorch.solvers.won_or_lost.compiled.routes import Routes, add_routes, reroute
from csgtorch.solvers.won_or_lost.relaxation import prove_winners


class FlowStrategy:
    def __init__(self, standing: GameStanding, random: np.random.Generator) -> None:
        assert isinstance(standing.game, FlowGame)
        self.standing, self.random, self.draws = standing, random, stream(random)
        self.routes = Routes.of(standing.game.ends, *standing.game.whole, standing.max_size)

    def compile(self) -> None:
        add_routes(self.routes, self.draws, 0)
        reroute(self.routes, self.draws, 0)

    def search(self, deadline: Deadline) -> None:
        filling = True
        for _, steps in calls(deadline, 1):
            gained = (add_routes if filling else reroute)(self.routes, self.draws, steps)
            filling = filling and gained == steps
            if gained:
                self.standing.offer(self.routes.team)

    def prove(self, deadline: Deadline) -> None:
        self.search(deadline.within(0.05 * deadline.left()))
        prove_winners(self.standing, deadline, self.random)
