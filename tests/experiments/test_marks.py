"""The marks that are simulated from the references."""

import pytest
import torch

from experiments.measuring.marks import leaks
from tests.signals import RATE, band


def test_the_first_box_lies_on_the_worst_leak_and_spares_the_stems_own_sound():
    seconds = torch.arange(5 * RATE) / RATE
    references = torch.stack([band(100, 600, 5), band(1500, 1900, 5)])[:, None]
    gate = 0.5 * ((seconds >= 1) & (seconds < 2)) + 0.2 * ((seconds >= 3) & (seconds < 3.5))
    leak = references[1] * gate
    stems = references + torch.stack([leak, -leak])
    (box,) = leaks(stems, references, RATE, 1)
    assert (box.source, box.kind) == (1, "silent")
    assert 600 < box.low_hz <= 1500
    assert box.top_hz >= 1900
    assert box.start <= 1
    assert box.end >= 2


def test_perfect_stems_get_no_box_and_a_leak_that_is_boxed_gets_no_other():
    references = torch.stack([band(100, 600, 2), band(1500, 1900, 2)])[:, None]
    assert leaks(references, references, RATE, 3) == []
    stems = references + 0.5 * torch.stack([references[1], -references[1]])
    first, *others = leaks(stems, references, RATE, 3)
    assert (first.start, first.end) == pytest.approx((0, 2))
    assert all(box.top_hz <= 1500 or box.low_hz >= 1900 for box in others)
