import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import load, separate
from lightning_sep.audio import wiener
from lightning_sep.audio.band import Band, from_baseband, to_baseband
from lightning_sep.audio.wiener import wiener_filter
from lightning_sep.baselines import NmfDictionaries
from tests.released.test_v1 import V1
from tests.signals import noise, snr, tone


def spectra(*shape):
    return torch.randn(*shape, 40, 60, dtype=torch.complex64)


@given(st.integers(0, 100), st.integers(200, 7000))
def test_a_tone_is_shifted_by_the_bands_lowest_frequency_and_back(lowest_khz, hz):
    fade = torch.hann_window(25_600)
    high = tone(1000 * lowest_khz + hz, 0.1, 256_000) * fade
    low = to_baseband(high, 256_000, 1000 * lowest_khz, 16_000)
    assert snr(low, tone(hz, 0.1, 16_000) * fade[::16]) > 40
    assert snr(from_baseband(low, 16_000, 1000 * lowest_khz, 256_000), high) > 40


@given(st.lists(st.tuples(st.floats(0, 150_000), st.floats(0, 40_000)), min_size=1, max_size=3))
def test_a_band_holds_all_its_sounds(sounds):
    edges = [(low, low + width) for low, width in sounds]
    band = Band.holding(edges, 384_000)
    assert all(
        band.lowest_hz <= low and high <= band.lowest_hz + band.rate / 2 for low, high in edges
    )


@pytest.mark.parametrize("channels", [2, 5])
def test_where_the_channels_are_identical_the_wiener_filter_is_the_masks(channels):
    masks, mixture = torch.rand(3, 40, 60).softmax(dim=0), spectra(1) * torch.rand(channels, 1, 1)
    images = wiener_filter(masks, mixture)
    assert snr(torch.view_as_real(images), torch.view_as_real(masks[:, None] * mixture)) > 35


@pytest.mark.parametrize("channels", [2, 3])
def test_poor_masks_are_enough_to_undo_a_panning(channels):
    sources = spectra(2, 1) * torch.randn(2, 1, 40, 60).mul(1.5).exp()
    true = sources * torch.tensor([[0.9, 0.3, 0.5], [0.4, 0.9, 0.1]])[:, :channels, None, None]
    masks = (sources[:, 0].abs().log() + torch.randn(2, 40, 60)).softmax(dim=0)
    images = wiener_filter(masks, true.sum(dim=0))
    scores = [
        snr(*map(torch.view_as_real, (estimate, true)))
        for estimate in (images, masks[:, None] * true.sum(0))
    ]
    assert scores[0] > scores[1] + 8
    assert snr(torch.view_as_real(images.sum(dim=0)), torch.view_as_real(true.sum(dim=0))) > 70


@pytest.mark.parametrize("at_once", [1, 7 * 60 * 9])
def test_the_wiener_filter_gives_the_same_a_few_frequencies_at_a_time(monkeypatch, at_once):
    masks, mixture = torch.rand(2, 40, 60).softmax(dim=0), spectra(3)
    whole = wiener_filter(masks, mixture)
    monkeypatch.setattr(wiener, "MAX_VALUES_AT_ONCE", at_once)
    torch.testing.assert_close(wiener_filter(masks, mixture), whole)


def test_a_trained_method_filters_stereo_but_a_released_checkpoint_masks_it_as_before():
    left, right = noise(4000), noise(4000, seed=1)
    mixture = torch.stack([left + right, left - right])

    def is_one_mask(separator):
        """A mask that is made of the channels' mean is a linear filter of their difference."""
        scaled = torch.stack([left + right / math.pi, left - right / math.pi])
        sides = [
            next(iter(separate(x, 8000, method=separator).values())).diff(dim=0)
            for x in (mixture, scaled)
        ]
        return snr(math.pi * sides[1], sides[0]) > 60

    assert is_one_mask(load(checkpoint=V1 / "learned.ckpt"))
    assert not is_one_mask(NmfDictionaries(["a", "b"], 8000))
