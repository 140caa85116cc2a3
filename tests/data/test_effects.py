"""The effects that vary the extractor's training sounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import rfft

from lightning_sep.data.effects import Effects
from lightning_sep.data.playback import Playback

RATE = 8000
SEEDS = st.integers(0, 2**32 - 1)
TONE = np.cos(2 * np.pi * 1000 * np.arange(RATE) / RATE).astype("float32")


def played(effects, samples, seed=0):
    playback = Playback(len(samples), RATE, np.random.default_rng(seed))
    spectrum = effects.on_spectrum(rfft(samples), playback)
    return effects.on_samples(playback.samples(spectrum), playback)


@given(SEEDS)
def test_with_a_share_of_zero_a_sound_is_unchanged(seed):
    assert played(Effects(seed, 0), TONE) == pytest.approx(TONE, abs=1e-5)


@given(SEEDS)
def test_a_tone_moves_up_by_the_same_hertz_at_any_length(seed):
    def peak_hz(samples):
        playback = Playback(len(samples), RATE, np.random.default_rng(len(samples)))
        return playback.hz[np.abs(Effects(seed, 1).on_spectrum(rfft(samples), playback)).argmax()]

    assert 1020 <= peak_hz(TONE) <= 1800
    assert peak_hz(np.tile(TONE, 2)) == pytest.approx(peak_hz(TONE), abs=1)


def test_an_early_burst_comes_late_in_about_that_share_of_sounds():
    burst = TONE * (np.abs(np.arange(RATE) - 1500) < 500)
    is_late = [np.abs(played(Effects(seed, 0.3), burst)).argmax() > RATE / 2 for seed in range(300)]
    assert np.mean(is_late) == pytest.approx(0.3, abs=0.08)
