"""The searches that can be asked for by name."""

from csgtorch.algorithms.aco import ACO
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.memetic import Memetic
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.tabu import Tabu

BUILT_IN: dict[str, type[Algorithm]] = {
    kind.name: kind for kind in (BPSO, BDE, RandomSearch, Anneal, GA, Tabu, Memetic, ACO)
}
