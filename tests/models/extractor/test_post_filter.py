"""The post-filter with its shipped weights, and the comparisons that it is given."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep.models.extractor import comparisons
from lightning_sep.models.extractor.extractor import powers_of
from lightning_sep.models.extractor.post_filter import PostFilterNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import stft_at, to_bins
from tests.signals import calls, noise, snr

RATE = 8000
STFT = stft_at(RATE)
BIRD, FROG = calls(2500, RATE, 3), calls(600, RATE, 3).roll(900)
POWERS = powers_of((BIRD + FROG)[None], STFT)[:, 0]


def power_of_clip(hz):
    return powers_of(calls(hz, RATE)[None], STFT)[0, 0]


@pytest.mark.parametrize(("hz", "sound"), [(2500, BIRD), (600, FROG)])
def test_the_example_decides_an_even_mask(hz, sound):
    even = torch.full_like(POWERS[0], 0.5)
    mask = shipped(PostFilterNetwork)(POWERS, even, power_of_clip(hz))
    stem = STFT.inverse(to_bins(mask, STFT.bins) * STFT(BIRD + FROG), len(sound))
    assert snr(stem, sound) > snr((BIRD + FROG) / 2, sound) + 3


@pytest.mark.parametrize(("gain", "example_gain"), [(1e-6, 1e5), (1e6, 1e-5)])
def test_the_levels_of_the_mixture_and_the_example_change_nothing(gain, example_gain):
    network, mask, example = shipped(PostFilterNetwork), POWERS[0] * 0 + 0.3, power_of_clip(2500)
    scaled = network(gain * POWERS, mask, example_gain * example)
    torch.testing.assert_close(scaled, network(POWERS, mask, example), atol=1e-3, rtol=0)


@pytest.mark.parametrize("beta", [0, 1])
def test_an_update_of_nmf_leaves_an_exact_factorisation_and_brings_a_scaled_one_nearer(beta):
    atoms, gains = noise(20, 3).abs() + 1, noise(3, 30, seed=1).abs() + 1
    for scale in (1, 0.5):
        factor = comparisons._factor(atoms @ gains, scale * atoms @ gains, atoms, beta)
        expected = torch.full_like(gains, scale**-comparisons.NMF_EXPONENT)
        torch.testing.assert_close(factor, expected)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    n_frames=st.integers(1, 40),
    n_example_frames=st.integers(1, 20),
    gains=st.tuples(*[st.sampled_from([0.0, 1.0])] * 3),
)
def test_any_length_silence_and_a_sure_mask_give_a_mask(n_frames, n_example_frames, gains):
    powers, example = POWERS[..., :n_frames], power_of_clip(2500)[:, :n_example_frames]
    inputs = powers, torch.ones_like(powers[0]), example
    mask = shipped(PostFilterNetwork)(*(gain * x for gain, x in zip(gains, inputs, strict=True)))
    assert mask.shape == powers.shape[1:]
    assert ((mask >= 0) & (mask <= 1)).all()
