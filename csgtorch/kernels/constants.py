"""Constants that the CPU and CUDA kernels share."""

import math

# sin(2πz) = z · Σ SINE[k] · z^2k, to 3e-16 for |z| ≤ 1/4.
SINE = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10))

# BPSO's velocities are stored divided by their shared decay. It is multiplied in before they
# could overflow float32.
LEAST_DECAY = 2.0**-96

# The score of an individual past the budget, or not yet scored.
UNSCORED = -1
