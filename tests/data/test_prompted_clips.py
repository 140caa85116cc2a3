"""The remixes that train the extractor."""

from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.data import PromptedClips
from lightning_sep.data.prompted_remixer import Scene
from lightning_sep.data.prompted_sounds import box_around
from tests.signals import band, save, tone

SEEDS = st.integers(0, 2**32 - 1)


@pytest.fixture
def remixer():
    for index, hz in enumerate((120, 700, 3000)):
        save(Path(f"clips/train/tones/{index}.wav"), tone(hz, 2))
    save(Path("clips/train/places/hiss.wav"), band(100, 3900, 2))
    settings = {"root": Path("clips"), "batch_size": 6, "crop_seconds": 1, "rates": [16_000]}
    return PromptedClips({"tones": 1}, {"places": 1}, **settings).remixer("train")


def test_a_sound_has_about_the_same_pitch_in_its_prompts_but_other_samples(remixer):
    batch = remixer[0]
    played = batch["sounds"][:3], batch["prompt_sounds"][0, :3]
    hz, prompt_hz = (torch.fft.rfft(x).abs().argmax(dim=1) / x.shape[1] for x in played)
    assert (12 * (hz / prompt_hz).log2()).abs().max() < 4.1
    assert not torch.allclose(played[0][:, :8000], played[1][:, :8000], atol=0.01)
    assert all(torch.equal(batch[key], again) for key, again in remixer[0].items())


@given(SEEDS)
def test_a_prompt_holds_the_target_as_its_mixture_does_or_not_at_all(seed):
    scene = Scene(3, 2, np.random.default_rng(seed))
    first, later = (scene.prompt([[0, 1, 0, 1]] * 5, is_first)[0] for is_first in (True, False))
    assert np.flatnonzero(first[1]).tolist() == [scene.target]
    for mixture, target in (first, later, scene.mixture()):
        assert mixture[scene.target] == target[scene.target] == target.sum()
        assert np.linalg.norm(mixture) == pytest.approx(0.1)


@given(SEEDS)
def test_a_box_lies_around_its_sound(seed):
    samples = torch.cat([torch.zeros(8000), tone(1000), torch.zeros(8000)]).numpy()
    start, end, low_hz, high_hz = box_around(samples, 8000, np.random.default_rng(seed))
    assert 0.65 < start < end < 2.35
    assert low_hz < 1000 < high_hz
    assert high_hz == np.inf or high_hz / low_hz < 2.5
