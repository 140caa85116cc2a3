import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep.audio.summary import summarize
from tests.signals import noise, snr, tone

RATE = 4000


def power_near(hz, samples):
    """The fraction of the energy that lies within 20 Hz."""
    power = torch.fft.rfft(samples).abs().square()
    is_near = (torch.fft.rfftfreq(samples.shape[-1], 1 / RATE) - hz).abs() < 20
    return float(power[..., is_near].sum() / power.sum())


@settings(max_examples=8)
@given(st.integers(0, 119))
def test_one_call_in_two_minutes_fills_more_of_the_summary_than_of_the_recording(second):
    recording = noise(1, 120 * RATE)
    recording[:, second * RATE : (second + 1) * RATE] += tone(700, 1, RATE)
    summary = summarize(recording.split(RATE, dim=-1), RATE)
    assert summary.shape[-1] < 10 * RATE
    of_noise = 40 / (RATE / 2)
    assert power_near(700, summary) - of_noise > 2 * (power_near(700, recording) - of_noise)


def test_digital_silence_is_left_out():
    recording = torch.cat([torch.zeros(2, 40 * RATE), noise(2, 12 * RATE)], dim=-1)
    assert (summarize([recording], RATE) == 0).float().mean() < 0.05


def test_a_summary_depends_on_neither_the_gain_nor_an_offset_nor_the_blocks():
    recording = noise(2, 40 * RATE) + tone(300, 40, RATE) * (torch.arange(40 * RATE) % 9000 < 2000)
    expected = summarize([recording], RATE)
    for gain, offset in ((1e-6, 0), (1e15, 0), (1, 0.3)):
        changed = gain * recording + offset
        assert snr(summarize(changed.split(777, dim=-1), RATE) / gain, expected) > 60


def test_silence_and_a_few_samples_have_finite_summaries():
    for recording in (torch.zeros(1, 20 * RATE), noise(1, 3)):
        assert summarize([recording], RATE).isfinite().all()
