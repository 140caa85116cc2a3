"""`denoise` with its shipped weights, on sounds that the tests make."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter, sosfilt

from lightning_sep import InputError, denoise
from lightning_sep.audio.convert import rms
from lightning_sep.models import local
from lightning_sep.models.denoiser.features import profile_of, with_contrast
from tests.signals import calls, noise, read, save, snr, tone


def talk(seconds, rate=8000, seed=0, f0_hz=130):
    """Syllables of a source-filter model of speech: gliding glottal pulses through formants."""
    random, parts = np.random.default_rng(seed), []
    while sum(map(len, parts)) < seconds * rate:
        place = np.linspace(0, 1, int(random.uniform(0.15, 0.3) * rate))
        hz = f0_hz * 2 ** (random.uniform(-0.2, 0.3) + random.uniform(-0.4, 0.2) * place)
        phase = 2 * np.pi * np.cumsum(hz * random.normal(1, 0.03, len(hz))) / rate
        vowel = sum(np.sin(k * phase) / k for k in range(1, int(3800 / hz.max())))
        for formant_hz in random.uniform([350, 1000, 2300], [750, 1900, 2900]):
            pole = np.exp((2j * formant_hz - 110) * np.pi / rate)
            vowel = lfilter([1], np.poly([pole, pole.conj()]).real, vowel)
        envelope = np.sin(np.pi * place**0.7) ** 0.7 * random.uniform(0.5, 1)
        parts += [envelope * vowel / vowel.std(), np.zeros(int(random.choice([0.03, 0.2]) * rate))]
    samples = torch.from_numpy(np.concatenate(parts)[: round(seconds * rate)]).float()
    return 0.1 * samples / rms(samples)


def rumble(seconds, rate=8000):
    low = sosfilt(butter(3, 50, fs=rate, output="sos"), noise(seconds * rate, seed=5))
    return torch.from_numpy(0.1 * low / low.std()).float()


def hum(seconds, hz, count, drift_hz=0.0, rate=8000):
    time = torch.arange(seconds * rate, dtype=torch.float64) / rate
    phase = 2 * torch.pi * (hz + drift_hz * time.sin()).cumsum(0) / rate
    samples = sum((k * phase + k * k).sin() / k for k in range(1, count + 1)).float()
    return 0.1 * samples / rms(samples)


def attenuations_db(kept, given, rate=8000):
    """Second by second."""
    return 20 * (rms(kept.view(-1, rate)) / rms(given.view(-1, rate))).log10()


CALLS, HISS = calls(1500, 8000), noise(16_000)


@pytest.mark.parametrize("offset", [0, 9600, 16_000], ids=["before", "within", "after"])
def test_digital_silence_anywhere_changes_nothing(offset):
    mixture = CALLS + HISS
    padded = torch.cat([mixture[:offset], torch.zeros(32_000), mixture[offset:]])
    signal = denoise(padded, 8000)["signal"]
    plain = snr(denoise(mixture, 8000)["signal"], CALLS)
    assert plain > 10
    assert snr(torch.cat([signal[:offset], signal[offset + 32_000 :]]), CALLS) > plain - 1


@pytest.mark.parametrize(("hz", "rate"), [(120, 4000), (12_000, 44_100), (45_000, 192_000)])
def test_a_call_anywhere_above_the_rumble_stays_in_the_signal(hz, rate):
    call = calls(hz, rate)
    assert snr(denoise(call + noise(2 * rate), rate)["signal"], call) > 8


def test_a_sound_that_is_inverted_in_one_channel_is_kept():
    hiss = noise(2, 16_000)
    sounds = [torch.stack([CALLS, sign * CALLS]) for sign in (1, -1)]
    alike, inverted = (snr(denoise(sound + hiss, 8000)["signal"], sound) for sound in sounds)
    assert inverted > max(10, alike - 1)


def test_rumble_goes():
    assert snr(denoise(talk(4) + rumble(4), 8000)["signal"], talk(4)) > 15


@pytest.mark.parametrize(
    ("hz", "count", "drift_hz"), [(50, 1, 0), (60, 1, 0), (50, 3, 0), (60, 33, 0.1)]
)
def test_hum_and_buzz_go(hz, count, drift_hz):
    mixture = talk(4) + hum(4, hz, count, drift_hz) / 10**0.5
    assert snr(denoise(mixture, 8000)["signal"], talk(4)) > 20


def test_a_dc_offset_goes_to_the_noise_and_changes_nothing_else():
    plain, offset = (denoise(CALLS + HISS + level, 8000) for level in (0, 0.1))
    torch.testing.assert_close(offset["signal"], plain["signal"], atol=1e-3, rtol=0)
    torch.testing.assert_close(offset["noise"], plain["noise"] + 0.1, atol=1e-3, rtol=0)


def test_howls_that_never_pause_stay():
    time = torch.arange(32_000, dtype=torch.float64) / 8000
    pitches = [hz * 2 ** (0.2 * (speed * time + hz).sin()) for hz, speed in ((520, 2), (800, 3))]
    howls = sum(0.1 * (2 * torch.pi * hz.cumsum(0) / 8000).sin() for hz in pitches).float()
    assert snr(denoise(howls + rumble(4) + noise(32_000) / 2, 8000)["signal"], howls) > 10


def test_clean_speech_stays():
    assert snr(denoise(talk(4), 8000)["signal"], talk(4)) > 30


def test_each_channel_gets_the_masks_that_it_gets_alone():
    left, right = talk(3) + noise(24_000), talk(3, seed=1, f0_hz=200) / 5 + noise(24_000) / 500
    channels = torch.stack([left, right, -0.3 * left, 0 * left])
    alone = torch.stack([denoise(channel, 8000)["signal"] for channel in channels])
    torch.testing.assert_close(denoise(channels, 8000)["signal"], alone, atol=1e-4, rtol=0)


@pytest.mark.parametrize("gain", [1e-7, 1e4])
def test_the_level_changes_nothing(gain):
    scaled = denoise(gain * (CALLS + HISS), 8000)["signal"] / gain
    assert snr(scaled, denoise(CALLS + HISS, 8000)["signal"]) > 50


def test_the_joins_of_chunks_change_nothing(monkeypatch):
    """A phrase, and then only crickets and hiss."""
    crickets = tone(3200, 20, level=0.03) * (tone(30, 20) > 0) * (tone(3, 20) > 0)
    mixture = torch.cat([talk(4), torch.zeros(128_000)]) + crickets + noise(160_000) / 10
    whole = denoise(mixture, 8000)["signal"]
    monkeypatch.setattr(local, "MAX_BLOCKS", 20)
    joined = denoise(mixture, 8000)["signal"]
    assert not torch.equal(joined, whole)
    assert snr(joined, whole) > 60
    assert attenuations_db(joined, whole).abs().max() < 3


def test_only_a_rare_and_loud_foreground_is_raised_in_the_profile():
    steady = torch.rand(1, 64, 400, generator=torch.Generator().manual_seed(0))
    assert with_contrast(profile_of(steady)).equal(profile_of(steady))
    profile = profile_of(steady * torch.where(torch.arange(400) < 20, 1000, 1))
    gains = with_contrast(profile) / profile
    torch.testing.assert_close(gains, torch.tensor([1.0, 1, 1, 8])[:, None].expand_as(gains))


def test_a_whistle_that_repeats_is_treated_alike_in_every_chunk(monkeypatch):
    monkeypatch.setattr(local, "MAX_BLOCKS", 20)
    whistle = tone(1800, 30) * tone(0.5, 30, level=8).clamp(0, 1).roll(4000).square() / 2
    kept = denoise(whistle + noise(240_000) / 3, 8000)["signal"]
    levels_db = 20 * rms(kept.view(-1, 16_000)).log10()
    assert levels_db.max() - levels_db.min() < 3


def test_keeping_speech_takes_out_a_call_that_the_default_keeps(command):
    speech, call = talk(4, 16_000, f0_hz=100), calls(2500, 16_000, 4)
    save(Path("a.wav"), speech + call + noise(64_000) / 10, 16_000)
    assert command("denoise", "a.wav", "-o", "all").code == 0
    assert command("denoise", "a.wav", "-o", "speech", "--keep", "speech").code == 0
    assert snr(read("all/a/signal.wav")[0], speech + call) > 20
    assert snr(read("speech/a/signal.wav")[0], speech) > snr(speech + call, speech) + 6


def test_an_unknown_sound_to_keep_is_refused():
    with pytest.raises(InputError, match=r"keep: .*did you mean speech"):
        denoise(CALLS, 8000, keep="speach")


def test_a_warning_says_when_most_is_taken_for_noise_and_an_offset_does_not_count(command):
    save(Path("hiss.wav"), HISS), save(Path("calls.wav"), CALLS + HISS / 10 + 0.5)
    outcome = command("denoise", "hiss.wav", "calls.wav", "-o", "out", "--json", "report.json")
    assert (outcome.code, outcome.err.count("was taken for noise")) == (0, 1)
    assert "hiss.wav: most of it" in outcome.err
    files = json.loads(Path("report.json").read_text())["files"]
    assert {file["path"]: len(file["warnings"]) for file in files} == {
        "calls.wav": 0,
        "hiss.wav": 1,
    }
