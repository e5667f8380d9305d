"""csgtorch against pyswarms and EvoX: pop 20, 500 generations, one thread each.

pip install -r benchmarks/requirements.txt
python -m benchmarks.peers
"""

import torch
from threadpoolctl import threadpool_limits

import csgtorch as csg
from benchmarks.measuring import Scorecard, ours, rates, stored_game
from benchmarks.peer_evox import evox_trials
from benchmarks.peer_pyswarms import pyswarms_trial

ROUNDS = 11  # on a shared machine, one round can be a third slower than the next
EVOX_BATCHES = (4, 16, 48)


def main() -> None:
    card = Scorecard()
    small, large = stored_game("paper-n30"), stored_game("random-n100")
    torch.set_num_threads(1)
    with threadpool_limits(1, user_api="blas"):
        rate = rates(
            {
                "pyswarms, paper-n30": pyswarms_trial(small),
                **{f"EvoX, paper-n30, batch {b}": evox_trials(small, b) for b in EVOX_BATCHES},
                "bpso, paper-n30": ours(small, csg.BPSO(), 1000),
                "bpso:inertia=1, paper-n30": ours(small, csg.BPSO(inertia=1), 400),
                "bde, paper-n30": ours(small, csg.BDE(), 600),
                "random, paper-n30": ours(small, csg.RandomSearch(), 3000),
                "tensor bpso, two threads": ours(
                    small, csg.BPSO(), 30, backend="tensor", threads=2
                ),
                "pyswarms, random-n100": pyswarms_trial(large),
                "bpso, random-n100": ours(large, csg.BPSO(), 200),
            },
            ROUNDS,
        )
    for name, trials_per_second in rate.items():
        card.show(f"trials/s: {name}", trials_per_second)
    rate["EvoX, paper-n30"] = max(rate[f"EvoX, paper-n30, batch {b}"] for b in EVOX_BATCHES)
    print()
    for name, peer, least in [
        ("bpso, paper-n30", "pyswarms, paper-n30", 120),
        ("bpso, random-n100", "pyswarms, random-n100", 240),
        ("bpso:inertia=1, paper-n30", "pyswarms, paper-n30", 70),
        ("bpso, paper-n30", "EvoX, paper-n30", 20),
        ("bde, paper-n30", "pyswarms, paper-n30", 70),
        ("tensor bpso, two threads", "pyswarms, paper-n30", 1),
    ]:
        card.show(f"{name} / {peer.partition(',')[0]}", rate[name] / rate[peer], least)
    card.exit()


if __name__ == "__main__":
    main()
