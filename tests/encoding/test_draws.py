import numpy as np
import pytest
import torch
from scipy import stats

from csgtorch.encoding import draws
from csgtorch.encoding.draws import Draws, trial_keys

KEYS = trial_keys(0, ["game"], range(64))


def plain_word(key, generation, purpose, individual, row, column):
    word = (key + draws.purpose_key(purpose) + generation * draws.GOLDEN_64) % 2**64
    word = (word ^ word >> 30) * draws.MIX_64[0] % 2**64
    word = (word ^ word >> 27) * draws.MIX_64[1] % 2**64
    high, low = divmod(word ^ word >> 31, 2**32)
    counter = individual * draws.INDIVIDUAL_STRIDE + (row * 2**16 + column) * draws.GOLDEN_32
    word = (low + counter) % 2**32
    word = (word ^ word >> 16) * draws.MIX_32[0] % 2**32
    return (word ^ word >> 15 ^ high) * draws.MIX_32[1] % 2**32


def test_signed_tensors_give_what_unbounded_integers_do():
    words = Draws(KEYS[:4], 7).words("p", 3, 4, 5)
    for trial, *cell in np.ndindex(*words.shape):
        assert words[trial, *cell].item() % 2**32 == plain_word(KEYS[trial].item(), 7, "p", *cell)


def test_this_version_of_the_draws_never_changes():
    assert draws.DRAWS_VERSION == 1
    drawn = Draws(KEYS[:1], 3).integers("p", 1000, 2, 3)
    assert drawn.flatten().tolist() == [715, 172, 318, 176, 958, 731]


def test_a_larger_shape_or_batch_extends_a_smaller():
    small = Draws(KEYS[5:7]).uniform("p", 2, 3, 4)
    assert torch.equal(small, Draws(KEYS).uniform("p", 9, 9, 9)[5:7, :2, :3, :4])


def test_a_million_trials_have_distinct_keys():
    keys = torch.cat([trial_keys(s, [g], np.arange(250_000)) for s in (0, 1) for g in "ab"])
    assert len(keys.unique()) == 1_000_000


@pytest.mark.parametrize(("pop", "n"), [(20, 600), (2000, 64)])
def test_no_two_cells_share_a_counter(pop, n):
    words = Draws(KEYS[:1]).words("p", pop, n, n).flatten().numpy()
    assert np.diff(np.sort(words)).all()


def test_neighbouring_draws_are_independent_and_uniform():
    def cells(purpose="p", generation=0):
        return Draws(KEYS, generation).integers(purpose, 16, 20, 30, 30).numpy()

    base = cells()
    pairs = [(base, cells(purpose="q")), (base, cells(generation=1))]
    pairs += [
        (np.moveaxis(base, axis, 0)[::2], np.moveaxis(base, axis, 0)[1::2]) for axis in range(4)
    ]
    for first, second in pairs:
        assert stats.chisquare(np.bincount((16 * first + second).ravel())).pvalue > 1e-3


def test_distributions():
    some = Draws(KEYS)
    assert stats.kstest(some.uniform("p", 50, 20).flatten(), "uniform").pvalue > 1e-3
    assert stats.kstest(some.normal("p", 50, 20).flatten(), "norm").pvalue > 1e-3
    highs = torch.arange(1, 65)
    assert torch.equal(some.integers("p", highs, 2000).amax(dim=1), highs - 1)
