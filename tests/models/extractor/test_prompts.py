"""Reading the audio in and around prompts."""

import math
from dataclasses import replace

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.audio.read import from_samples
from lightning_sep.models.extractor import Extractor, Prompt
from lightning_sep.models.extractor.prompts import MAX_PIECES, PIECE_SECONDS, read_excerpts
from tests.signals import noise, tone

RATE = 8000
CLOCK = from_samples(torch.arange(30 * RATE) / RATE, RATE, "clock.wav")
"""Each sample holds its own time."""


def times_of(excerpt):
    origin = float(excerpt.samples[0, 0])
    return origin + excerpt.prompt.start_seconds, origin + excerpt.prompt.end_seconds


@given(st.floats(0, 29.9), st.floats(0.01, 40))
def test_the_pieces_of_a_box_cover_it_as_far_as_the_audio_goes(start, length):
    excerpts = read_excerpts([Prompt(CLOCK, start, start + length)])
    starts, ends = zip(*map(times_of, excerpts), strict=True)
    assert starts == pytest.approx((start, *ends[:-1]), abs=1e-3)
    assert ends[-1] == pytest.approx(min(start + length, 30), abs=1e-3)
    assert ends[0] - starts[0] < PIECE_SECONDS + 1e-3
    assert float(excerpts[-1].samples[0, -1]) > ends[-1] - 1e-3


def test_many_boxes_take_one_pass_and_those_that_are_kept_span_the_recording():
    passes = []
    counted = replace(CLOCK, decode=lambda: passes.append(1) or CLOCK.decode())
    excerpts = read_excerpts([Prompt(counted, at / 10, at / 10 + 0.1) for at in range(300)])
    assert (len(passes), len(excerpts)) == (1, MAX_PIECES)
    assert [times_of(excerpts[0])[0], times_of(excerpts[-1])[1]] == pytest.approx([0, 30], abs=1e-3)


def test_the_silent_pieces_of_a_clip_are_left_out():
    clip = from_samples(torch.cat([torch.zeros(4 * RATE), tone(500, 4)]), RATE)
    (excerpt,) = read_excerpts([Prompt(clip)])
    assert excerpt.samples[:, -RATE:].std() > 0.1


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ((31, 32), "clock.wav, from 31 to 32 s: lies past the end, at 30 s"),
        ((2, 2), "from 2 to 2 s: is empty"),
        ((1, 2, 900, 800), "is empty"),
        ((math.nan, 2), "is empty"),
        ((1, 2, 4000, 5000), "lies above the audio, which ends at 4000 Hz"),
    ],
)
def test_a_box_outside_the_audio_is_refused(box, message):
    with pytest.raises(InputError, match=message):
        Extractor({"dog": [Prompt(CLOCK, *box)]})


@pytest.mark.parametrize("offset", [0, 0.1])
def test_a_silent_prompt_is_refused_though_its_context_is_not_silent(offset):
    samples = torch.cat([noise(RATE), torch.zeros(RATE), noise(RATE)]) + offset
    with pytest.raises(InputError, match=r"gap.wav, from 1.1 to 1.9 s: is silent"):
        Extractor({"dog": [Prompt(from_samples(samples, RATE, "gap.wav"), 1.1, 1.9)]})


def test_a_sound_needs_a_prompt_in_which_it_is_present():
    with pytest.raises(InputError, match="dog: has no example"):
        Extractor({"dog": [Prompt(CLOCK, 1, 2, is_present=False)]})
