"""The remixes that train the denoiser, and their generated noises."""

from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from lightning_sep import InputError
from lightning_sep.data import NoisyClips, noises
from lightning_sep.data.playback import Playback
from tests.signals import band, save, snr, tone

SEEDS = st.integers(0, 2**32 - 1)
ROLES = {"speech": {"talk": 1}, "events": {"things": 1}, "callers": {"things": 1}}
ROLES |= {"music": {"things": 1}, "backgrounds": {"things/hiss": 1}}


@pytest.fixture
def clips():
    for split in ("train", "valid"):
        save(Path("clips", split, "talk", "a.wav"), tone(400))
    save(Path("clips/train/things/whistle/a.wav"), tone(2000))
    save(Path("clips/train/things/hiss/a.wav"), band(100, 3900))
    return Path("clips")


def spectrum_of(draw, seed, seconds=4):
    samples = draw(np.random.default_rng(seed), seconds * 8000, 8000)
    hz, power = periodogram(samples, 8000, "hann", detrend=False)
    return hz, power / power.sum()


def test_rumble_lies_below_100_hz_and_much_of_it_below_20():
    spectra = [spectrum_of(noises.rumble, seed, 1) for seed in range(30)]
    below = {top: np.mean([power[hz < top].sum() for hz, power in spectra]) for top in (20, 100)}
    assert below[100] > 0.8
    assert below[20] > 0.25


@given(SEEDS)
def test_hum_is_harmonics_of_50_or_60_hz(seed):
    hz, power = spectrum_of(noises.hum, seed)
    hz, power = hz[hz < 200], power[hz < 200]
    harmonics = [np.maximum(1, np.round(hz / mains)) * mains for mains in noises.MAINS_HZ]
    assert max(power[np.abs(hz / near - 1) < 0.07].sum() for near in harmonics) > 0.98 * power.sum()


@given(SEEDS)
def test_clicks_leave_most_samples_silent(seed):
    assert 0 < np.mean(noises.clicks(np.random.default_rng(seed), 8000, 8000) != 0) < 0.15


def test_a_codec_changes_a_signal_and_does_not_delay_it():
    samples = band(200, 3000)
    coded = Playback(8000, 8000, np.random.default_rng(0)).through_codec(samples.numpy())
    assert 5 < snr(torch.from_numpy(coded), samples) < 40


def test_each_sound_goes_to_its_own_source_and_a_batch_depends_on_its_index_alone(clips):
    remixer = NoisyClips(root=clips, crop_seconds=0.25, batch_size=80, **ROLES).remixer("train")
    batch = remixer[3]
    assert torch.equal(remixer[3]["sources"], batch["sources"])
    sources = batch["sources"][:, :, 0]
    speech, _, noise = sources.any(dim=2).T
    peaks_hz = 4 * torch.fft.rfft(sources[speech, 0]).abs().argmax(dim=1)
    assert ((peaks_hz - 400).abs() < 110).all()
    assert 0.3 < speech.float().mean() < 0.9
    assert not noise.all()
    assert noise[batch["in_pause"]].all()
    torch.testing.assert_close(
        sources.sum(dim=1).std(dim=1), torch.full((80,), 0.1), atol=1e-3, rtol=0
    )


def test_a_class_that_is_named_leaves_its_kind_and_validation_falls_back_on_train(clips):
    train, valid = map(NoisyClips(root=clips, **ROLES).remixer, ("train", "valid"))

    def files(remixer, role):
        return {clip.path for pool in remixer.roles[role].pools for clip in pool.clips}

    assert len(files(train, "events")) == len(files(train, "backgrounds")) == 1
    assert files(train, "backgrounds") != files(train, "events") == files(valid, "events")
    assert files(train, "speech") != files(valid, "speech")


def test_a_folder_with_no_clips_is_named(clips):
    with pytest.raises(InputError, match=r"bands: holds no audible clips.*data\.music"):
        NoisyClips(root=clips, **ROLES | {"music": {"bands": 1}}).remixer("train")
