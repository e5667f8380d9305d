"""Constants that the CPU and CUDA kernels share."""

# sin(2πz) = z · Σ SINE[k] · z^2k, to 3e-16 for |z| ≤ 1/4: a Chebyshev fit.
SINE = (
    6.283185307179585,
    -41.341702240398284,
    81.60524927557977,
    -76.70585968962867,
    42.05868995395094,
    -15.09450614073429,
    3.817365633469135,
    -0.6925067010720717,
)
SINE_DEGREE = len(SINE) - 1

# Inertia is applied lazily: BPSO's velocities are stored divided by its running product, the decay.
# Below this, the decay is multiplied in, before they could overflow float32.
MIN_DECAY = 2.0**-96

# The score of an individual past the budget, or not yet scored. A graph's can be negative.
UNSCORED = -(2**62)
