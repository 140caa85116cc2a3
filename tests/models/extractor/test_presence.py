"""What is concluded from masks that the tests set."""

import math

import pytest
import torch

from lightning_sep.audio.read import from_samples
from lightning_sep.models.extractor import Prompt
from lightning_sep.models.extractor.presence import absent_stretch, gated
from tests.signals import RATE, noise

POWER = torch.ones(8, 500)
BOX = Prompt(from_samples(noise(10 * RATE), RATE), 4, 6)


def logits_of(*masks):
    """Masks that each last 2 s."""
    return torch.tensor(masks).logit().repeat_interleave(100).expand_as(POWER)


def test_sure_masks_stay_and_the_odds_of_faint_ones_fall_by_the_square_of_their_shortfall():
    logits = logits_of(0.03, 0.03, 0.9, 0.03, 0.03)
    change = gated(logits, POWER) - logits
    assert not change[:, 200:300].any()
    assert change[:, :150] == pytest.approx(torch.full((8, 150), math.log(0.1**2)), abs=1e-4)


def test_the_absent_stretch_is_neither_the_box_nor_another_call():
    start, end = absent_stretch(logits_of(0.9, 0.9, 0.9, 0.2, 0.2), POWER, BOX)
    assert 6 <= start < end <= 10


@pytest.mark.parametrize("power", [POWER, POWER * (torch.arange(500) // 100 == 2)])
def test_a_sound_that_never_pauses_or_has_only_silence_around_it_has_no_absent_stretch(power):
    assert absent_stretch(logits_of(0.7, 0.7, 0.8, 0.7, 0.7), power, BOX) is None
