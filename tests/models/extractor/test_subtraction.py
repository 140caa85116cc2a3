"""Taking the background out of a box, by spectral subtraction."""

import pytest
import torch

from lightning_sep.audio.read import from_samples
from lightning_sep.models.extractor import Extractor, Prompt
from lightning_sep.models.extractor.prompts import read_surroundings
from lightning_sep.models.extractor.subtraction import without_background
from tests.signals import noise, snr, tone

RATE = 8000
HISS, HUM = noise(10 * RATE), tone(700, 10)
CALL = tone(1500, 10) * ((torch.arange(10 * RATE) // RATE - 5).abs() <= 1)
"""From 4 to 7 s."""


def cleaned(mixture, *box):
    (around,) = read_surroundings([Prompt(from_samples(mixture, RATE), *box)])
    return without_background(around)


def test_a_box_inside_a_long_call_loses_a_louder_steady_sound_and_what_lies_outside_its_band():
    whistle = CALL.sign().abs() * tone(3000, 10)
    clip = cleaned(CALL + whistle + 3 * HUM + HISS, 5, 6, 500, 2000)
    assert snr(clip.samples[0], CALL[5 * RATE : 6 * RATE]) > 15


@pytest.mark.parametrize(
    ("mixture", "box"),
    [(HISS, (5, 6)), (HUM + HISS, (5, 6)), (CALL[4 * RATE : 6 * RATE], (0, 1.5))],
)
def test_a_steady_sound_or_a_box_with_little_around_it_gives_no_clip(mixture, box):
    assert cleaned(mixture, *box) is None


@pytest.mark.parametrize("box", [(5, 5.0003), (5, 6, 1500.1, 1500.2), (9.999, 12)])
def test_a_tiny_box_gives_finite_masks(box):
    audio = from_samples(CALL + HISS, RATE)
    extractor = Extractor({"call": [Prompt(audio, *box)]}).for_recording(audio)
    assert extractor.estimate(HISS[None, :RATE]).isfinite().all()
