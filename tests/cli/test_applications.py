"""`coseparate`, `denoise`, `extend` and `configs`."""

from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate

from lightning_sep import denoise
from lightning_sep.audio.alignment import delayed, find_delay
from lightning_sep.audio.convert import resample, rms
from lightning_sep.audio.stft import Stft
from lightning_sep.core.configs import configs_folder
from tests.api.test_applications import melody
from tests.signals import band, bursts, noise, read, read_stems, save, snr, tone


@given(st.floats(-2000, 2000))
def test_a_delay_is_found_to_a_fraction_of_a_sample(delay):
    sound = band(50, 3500)
    found, _ = find_delay(sound, delayed(sound, delay, 8000) + noise(8000, seed=1), Stft(256, 64))
    assert found == pytest.approx(delay, abs=0.1)


def test_a_jingle_is_taken_out_at_any_time_gain_rate_and_length(command):
    jingle = band(300, 3000, 2) * (tone(3, 2) > 0)
    cases = {"a": (0, 1.0, 8000, 3), "b": (4000, 0.5, 16_000, 4), "c": (6000, -2.0, 11_025, 3)}
    for seed, (name, (delay, gain, rate, seconds)) in enumerate(cases.items()):
        mixture = melody(seed, seconds) + gain * delayed(jingle, delay, 8000 * seconds)
        save(Path(f"{name}.wav"), resample(mixture, 8000, rate), rate)
    assert command("coseparate", "a.wav", "b.wav", "c.wav", "-o", "out").code == 0
    for seed, (name, (_, _, rate, seconds)) in enumerate(cases.items()):
        assert snr(read(f"out/{name}/own.wav")[0], resample(melody(seed, seconds), 8000, rate)) > 18
        torch.testing.assert_close(read_stems(Path("out", name)).sum(0), read(f"{name}.wav")[0])
    assert "--overwrite" in command("coseparate", "a.wav", "b.wav", "-o", "out").errors[0]


def test_strength_trades_noise_against_harm(command):
    voice = melody(0) * (tone(1, 3) > 0)
    hiss = noise(24_000, level=float(rms(voice)))
    assert command("denoise", save(Path("a.wav"), voice + hiss), "-o", "out").code == 0
    assert snr(read("out/a/signal.wav")[0], voice) > 10
    assert snr(read("out/a/noise.wav")[0], hiss) > 10

    signals = [denoise(voice + hiss, 8000, strength=x)["signal"] for x in (0, 0.2, 5)]
    torch.testing.assert_close(signals[0], voice + hiss, atol=1e-3, rtol=0)
    left, kept = ([float(each @ part) for each in signals] for part in (hiss, voice))
    assert left[0] > left[1] > left[2]
    assert kept[0] > kept[1] > kept[2]


def test_a_texture_keeps_its_colour_width_and_pulse_and_copies_nothing(command):
    drops, rumble = 2 * band(1500, 3500, 2) * (bursts(2) != 0), band(80, 400, 2, seed=1)
    clip = torch.stack([drops + rumble, 0.5 * drops - rumble])
    assert command("extend", save(Path("a.wav"), clip), "--seconds", 20, "-o", "out").code == 0
    made, rate = read("out/a/extended.wav")
    assert (made.shape, rate) == ((2, 160_000), 8000)

    def bands(samples):
        spectrum = Stft(256, 64)(samples)
        return spectrum[:, 3:12], spectrum[:, 50:110]

    for ours, theirs in zip(bands(made), bands(clip), strict=True):
        levels = [each.abs().square().mean(dim=(1, 2)) for each in (ours, theirs)]
        assert (10 * (levels[0] / levels[1]).log10()).abs().max() < 1
    low, high = bands(made)
    assert (low[0] * low[1].conj()).real.mean() < -0.9 * low.abs().square().mean()
    envelope = high.abs().square().mean(dim=(0, 1))
    assert envelope.std() > envelope.mean()  # For steady noise, it would be a sixth of the mean.
    piece = made[0, 80_000:88_000]
    for earlier in (clip[0], made[0, :80_000]):
        assert abs(correlate(earlier, piece, "valid")).max() < 0.5 * piece.square().sum()


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["coseparate", "a.wav", "a.wav"], "2 to 8 different recordings"),
        (["coseparate", "a.wav", "gone.wav"], "gone.wav: no such file"),
        (["denoise", "a.wav", "--strength", "nan"], "0 to 10"),
        (["denoise", "gone.wav"], "gone.wav: no such file"),
        (["extend", "a.wav", "--seconds", "601"], "to 600"),
        (["extend", "short.wav", "--seconds", "5"], "at least 1 s"),
        (["extend", "silent.wav", "--seconds", "5"], "too little sound"),
        (["extend", "long.wav", "--seconds", "5"], "limit of 60 s"),
        (["extend", "a.wav", "--seconds", "5", "-o", "a.wav", "--overwrite"], "is the input"),
        (["separate", "a.wav", "--rest"], "add --checkpoint"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, argv, cause):
    files = {
        "a": noise(8000),
        "short": noise(99),
        "silent": torch.zeros(9000),
        "long": noise(488_000),
    }
    for name, samples in files.items():
        save(Path(f"{name}.wav"), samples)
    outcome = command(argv[0], "-o", "out", *argv[1:])
    assert (outcome.code, len(outcome.errors)) == (1, 1)
    assert cause in outcome.errors[0]
    assert not Path("out").exists()


def test_configs_are_listed_and_copied_and_an_edited_copy_is_kept(command):
    assert "instglow/nice-prior.yaml" in command("configs").out
    assert command("configs", "-o", "mine").code == command("configs", "-o", "mine").code == 0
    copy = Path("mine/dap/generator-ensemble.yaml")
    assert copy.read_bytes() == (configs_folder() / "dap/generator-ensemble.yaml").read_bytes()
    copy.write_text("mine")
    assert "--overwrite" in command("configs", "-o", "mine").errors[0]
    assert copy.read_text() == "mine"
