"""Both backends' mean values beside those of an independent float64 implementation.

python -m benchmarks.means [--device cuda]
"""

import argparse
import math

import csgtorch as csg
from benchmarks.measuring import SEARCHES, Scorecard, stored_game

TRIALS = 200
# Its mean and standard deviation over 200 trials, at pop 20 and 500 generations.
REFERENCE = {
    "paper-n30": {
        "random": (14.92, 0.66),
        "bpso": (14.87, 0.67),
        "bde": (14.90, 0.79),
        "bpso:inertia=1": (21.84, 0.51),
    },
    "random-n30": {
        "random": (43.39, 2.72),
        "bpso": (43.38, 2.69),
        "bde": (43.71, 2.81),
        "bpso:inertia=1": (93.19, 3.84),
    },
}
MAX_STANDARD_ERRORS = 3.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    device = parser.parse_args().device
    card = Scorecard(device)
    for name, references in REFERENCE.items():
        for label, (mean, sd) in references.items():
            for backend in "fused", "tensor":
                options = {"trials": TRIALS, "device": device, "backend": backend}
                values = csg.run(stored_game(name), SEARCHES[label], **options).values
                error = math.sqrt((sd**2 + values.var().item()) / TRIALS)
                found = f"{name}, {label}, {backend}: {values.mean():.2f} ± {values.std():.2f}; |z|"
                card.show(found, abs(values.mean().item() - mean) / error, most=MAX_STANDARD_ERRORS)
    card.exit()


if __name__ == "__main__":
    main()
