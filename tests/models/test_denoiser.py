import pytest
import torch

from lightning_sep import denoise
from tests.signals import noise, snr


def calls(hz, rate, seconds=2):
    """Three falling chirps a second."""
    time = torch.arange(seconds * rate, dtype=torch.float64) / rate % (1 / 3)
    envelope = (torch.pi * time / 0.1).sin() * (time < 0.1)
    return (0.3 * envelope * torch.sin(2 * torch.pi * hz * (time - time**2))).float()


CALLS, HISS = calls(1500, 8000), noise(16_000)


@pytest.mark.parametrize("offset", [0, 9600, 16_000], ids=["before", "within", "after"])
def test_digital_silence_anywhere_changes_nothing(offset):
    mixture = CALLS + HISS
    padded = torch.cat([mixture[:offset], torch.zeros(32_000), mixture[offset:]])
    signal = denoise(padded, 8000)["signal"]
    plain = snr(denoise(mixture, 8000)["signal"], CALLS)
    assert plain > 10
    assert snr(torch.cat([signal[:offset], signal[offset + 32_000 :]]), CALLS) > plain - 1


@pytest.mark.parametrize(("hz", "rate"), [(60, 4000), (12_000, 44_100), (45_000, 192_000)])
def test_a_call_anywhere_in_the_band_stays_in_the_signal(hz, rate):
    call = calls(hz, rate)
    assert snr(denoise(call + noise(2 * rate), rate)["signal"], call) > 8


def test_a_sound_that_is_inverted_in_one_channel_is_kept():
    hiss = noise(2, 16_000)
    sounds = [torch.stack([CALLS, sign * CALLS]) for sign in (1, -1)]
    alike, inverted = (snr(denoise(sound + hiss, 8000)["signal"], sound) for sound in sounds)
    assert inverted > max(10, alike - 1)
