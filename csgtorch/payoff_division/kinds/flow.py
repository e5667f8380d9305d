"""Payoff methods for a network flow game."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from csgtorch.games.coverage import membership
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.max_flow import SINK, SOURCE
from csgtorch.payoff_division.methods import PayoffMethods
from csgtorch.solvers.core.csr import Array


class FlowMethods(PayoffMethods[FlowGame]):
    def presolve(self) -> None:
        """Keeps the edges on a path from the source to the sink, since no other can matter."""
        game, (starts, ends) = self.game, self.game.ends.T
        usable = (game.scaled.weights > 0) & (starts != ends) & (starts != SINK) & (ends != SOURCE)
        links = membership(starts[usable], ends[usable], len(game.vertices))
        links.resize(len(game.vertices), len(game.vertices))
        usable &= np.isin(starts, breadth_first_order(links, SOURCE, return_predecessors=False))
        usable &= np.isin(ends, breadth_first_order(links.T, SINK, return_predecessors=False))
        self.active = np.flatnonzero(usable)
        edges = np.column_stack([game.ends, game.scaled.weights])
        self.types = np.unique(edges, axis=0, return_inverse=True)[1]
        super().presolve()

    def payoffs_without_vetoes(self) -> tuple[Array, int]:
        """Every winning coalition carries the threshold across a minimum cut."""
        capacities, threshold = self.game.scaled
        return (capacities * self.game.minimum_cut)[self.active].astype(object), threshold
