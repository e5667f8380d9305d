"""The CUDA kernels against the tensor ops on the same card, on generated games.

python -m benchmarks.gpu [--device cuda:1]

It runs from a checkout, with nothing installed but torch, triton, numba, scipy and psutil.
"""

import argparse
import sys

import torch

import csgtorch as csg
from benchmarks.measuring import SEARCHES, Scorecard, ours, rates, stored_game


def measure(card: Scorecard, device: str, trials: int, generations: int = 500) -> None:
    """Times are of the whole of `csg.run`, which ends by copying its results to the host."""
    options = {"device": device, "generations": generations}
    game = stored_game("paper-n30")
    for label, algorithm in SEARCHES.items():
        rate = rates(
            {
                backend: ours(game, algorithm, max(1, count), backend=backend, **options)
                for backend, count in (("fused", trials), ("tensor", trials // 10))
            },
            rounds=1,
        )
        card.show(f"trials/s: {label}, paper-n30", rate["fused"])
        card.show("    tensor ops", rate["tensor"])
        least = 10 if label == "bpso" else None
        card.show("    fused / tensor ops", rate["fused"] / rate["tensor"], least)
    for n in 5, 100, 300:
        count = max(1, trials * 10 // max(n, 10))
        contender = ours(csg.random_game(n, 2, 5), csg.BPSO(), count, backend="fused", **options)
        card.show(f"trials/s: bpso, n = {n}", rates({n: contender}, rounds=1)[n])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--trials", type=int, default=20_000)
    arguments = parser.parse_args()
    if not torch.cuda.is_available():
        sys.exit("This benchmark needs a CUDA device.")
    card = Scorecard(arguments.device)
    measure(card, arguments.device, arguments.trials)
    card.show("peak GPU memory, GB", torch.cuda.max_memory_allocated(arguments.device) / 1e9)
    card.exit()


if __name__ == "__main__":
    main()
