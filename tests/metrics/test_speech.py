"""The protocol `speech`, against the packages that define its measures."""

from pathlib import Path

import pesq
import pystoi
import pytest
import torch

from lightning_sep import evaluate
from lightning_sep.metrics import speech
from tests.signals import noise, save, tone

RATE = 16_000


def voice(seconds):
    harmonics = sum(tone(150 * k, seconds, RATE, 0.1 / k) for k in range(1, 20))
    return harmonics * tone(1.5, seconds, RATE, 1).relu()


def write_track(seconds):
    signal, hiss = voice(seconds), noise(round(seconds * RATE)) / 10
    for folder, leak in (("true", 0), ("ours", 0.2)):
        save(Path(folder, "signal.wav"), signal + leak * hiss, RATE)
        save(Path(folder, "noise.wav"), (1 - leak) * hiss, RATE)
    return signal.numpy(), (signal + 0.2 * hiss).numpy()


def test_the_scores_are_those_of_pesq_and_pystoi():
    true, ours = write_track(2)
    report = evaluate("true", "ours", protocols=["speech"])
    expected = {"pesq": pesq.pesq(RATE, true, ours), "stoi": pystoi.stoi(true, ours, RATE)}
    for metric, value in expected.items():
        assert report.value(metric, source="signal") == pytest.approx(value, abs=1e-3)
        assert report.value(metric, "mixture", "signal") < value


def test_a_long_track_is_scored_in_pieces_without_its_silent_ones(monkeypatch):
    monkeypatch.setattr(speech, "MAX_PESQ_SECONDS", 1)
    true = torch.cat([voice(1), torch.zeros(RATE), voice(1)])[None]
    muted = true * (torch.arange(3 * RATE) < RATE)
    assert speech.pesq(muted, true, RATE) == pytest.approx((4.64 + 1) / 2, abs=0.01)


@pytest.mark.parametrize("seconds", [0.01, 0.41])
def test_a_track_that_is_too_short_gets_no_stoi(seconds):
    assert speech.stoi(voice(seconds)[None], voice(seconds)[None], RATE).isnan()


def test_without_the_extra_one_line_says_how_to_install_it(command, monkeypatch):
    write_track(1)
    monkeypatch.setattr(speech, "find_spec", lambda name: None)
    (error,) = command("evaluate", "true", "ours", "--protocol", "speech").errors
    assert "pip install '.[speech]'" in error
