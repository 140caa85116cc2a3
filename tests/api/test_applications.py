"""`coseparate` and `extend`, on samples."""

import pytest
import torch

from lightning_sep import coseparate, extend
from lightning_sep.audio.convert import rms
from tests.signals import band, bursts, noise, snr, tone


def melody(seed, seconds=3):
    notes = torch.randint(200, 1200, (4 * seconds,), generator=torch.Generator().manual_seed(seed))
    return torch.cat([tone(float(hz), 0.25) + tone(3 * float(hz), 0.25, level=0.1) for hz in notes])


def test_a_hum_is_taken_out_though_its_phases_differ():
    owns = [melody(seed) for seed in range(3)]
    hums = [sum(tone(50 * k + 0.2 * n, 3).roll(37 * n * k) for k in (1, 2, 3)) for n in range(3)]
    found = coseparate([own + hum for own, hum in zip(owns, hums, strict=True)], 8000)
    assert all(snr(stems["own"], own) > 10 for stems, own in zip(found.stems, owns, strict=True))


@pytest.mark.parametrize("other", [torch.zeros(4000), noise(1), melody(1, 1)], ids=len)
def test_recordings_that_share_nothing_keep_their_own_sound(other):
    found = coseparate([bursts(), other], 8000)
    assert found.delays is None
    assert snr(found.stems[0]["own"], bursts()) > 15


def test_steady_noise_is_extended_with_no_click_or_dip():
    made = extend(noise(8000), 8000, seconds=30)
    levels = rms(made.reshape(-1, 800))
    assert 0.8 < levels.min() / 0.1 < levels.max() / 0.1 < 1.25
    assert made.abs().max() < 0.65


def test_a_silent_channel_stays_silent_and_the_other_is_as_in_mono():
    common = noise(24_000, seed=7) * tone(1.5, 3, level=1)
    first, other = common + band(100, 900, 3), common.roll(700) + bursts(3)
    mono = coseparate([first, other], 8000).stems[0]
    dead = coseparate([torch.stack([first, 0 * first]), other], 8000).stems[0]
    for name in ("own", "common"):
        assert not dead[name][1].any()
        torch.testing.assert_close(dead[name][0], mono[name])
