import json
import math
from pathlib import Path

import pytest
import torch

from lightning_sep import evaluate
from tests.signals import band, noise, save

HUM, HISS = band(100, 600, 2), band(2000, 3500, 2)


def write(folder, rate=8000, **stems):
    for name, samples in stems.items():
        save(Path(folder, f"{name}.wav"), samples, rate)


def test_scores_stand_beside_the_mixture_baseline_and_the_oracle(command):
    write("true", hum=HUM, hiss=HISS)
    write("found", source1=HUM + 0.1 * HISS, source2=HISS + 0.1 * HUM)
    outcome = command("evaluate", "true", "found", "--json", "scores.json")
    assert outcome.code == 0
    assert all(word in outcome.out for word in ("mixture", "oracle", "SI-SDRi", "SIR", "hum"))
    scores = json.loads(Path("scores.json").read_text())["all"]
    assert scores["estimate"]["sdr"] == pytest.approx(20, abs=0.01)
    assert scores["floor"]["sdr"] == pytest.approx(10 * math.log10(2), abs=0.01)
    assert scores["floor"]["si_sdri"] == pytest.approx(0, abs=1e-6)
    assert scores["ceiling"]["sdr"] > 30
    assert "--overwrite" in command("evaluate", "true", "found", "--json", "scores.json").errors[0]


def test_named_estimates_are_not_reordered():
    write("true", hum=HUM, hiss=HISS)
    write("found", Hum=HISS, Hiss=HUM)
    assert evaluate("true", "found").value("sdr") == pytest.approx(-10 * math.log10(2), abs=0.01)


def test_a_silent_reference_is_skipped_and_counted():
    write("true", hum=HUM, hiss=HISS, rest=torch.zeros(16_000))
    write("found", source1=0.9 * HISS, source2=noise(16_000), source3=0.9 * HUM)
    report = evaluate("true", "found")
    assert report.skipped == [("true", "rest")]
    assert report.value("sdr") == pytest.approx(20, abs=0.01)
    assert all(math.isfinite(value) for value in report.summary()["estimate"].values())


def test_what_separate_writes_for_a_split_can_be_scored_as_it_is(command):
    for track in ("a", "b"):
        write(f"set/test/{track}", hum=HUM, hiss=HISS, mixture=HUM + HISS)
    command("separate", *Path("set").rglob("mixture.wav"), "-o", "out", "--method", "mixture")
    report = evaluate("set", "out", protocols=["global"])
    assert report.tracks == ["a", "b"]
    assert report.value("sdr") == pytest.approx(report.value("sdr", "floor"), abs=0.01)


def test_instglows_protocol_is_the_median_of_the_loud_minutes():
    minute = 60 * 22_050
    true = noise(4 * minute + 1000)
    true[minute : 2 * minute] *= 0.01  # Its energy is 1.3, under the limit of 20.
    gains = torch.tensor([0.9, 0.0, 0.99, 0.5]).repeat_interleave(minute)
    write("true", 22_050, hum=true)
    write("found", 22_050, hum=true * torch.cat([gains, gains[-1000:]]))
    report = evaluate("true", "found", protocols=["instglow"])
    assert report.value("piece_sdr") == pytest.approx(20, abs=0.01)  # of 20, 40 and 6 dB


@pytest.mark.parametrize(
    ("stems", "cause"),
    [
        ({"hum": HUM}, "hiss has no estimate"),
        ({"source1": HUM}, "2 references but 1 estimates"),
        ({}, "no such folder"),
    ],
)
def test_estimates_that_do_not_fit_get_one_line(command, stems, cause):
    write("true", hum=HUM, hiss=HISS)
    write("found", **stems)
    outcome = command("evaluate", "true", "found")
    assert outcome.code == 1
    assert cause in outcome.errors[0]


@pytest.mark.parametrize("others", [["accompaniment"], ["bass", "piano"]])
def test_no_vocals_is_the_sum_of_the_other_references(others):
    true = {name: noise(8000, seed=seed) for seed, name in enumerate(["vocals", *others])}
    for name, samples in true.items():
        save(Path(f"true/{name}.wav"), samples)
    save(Path("demucs/vocals.wav"), 0.9 * true.pop("vocals"))
    save(Path("demucs/no_vocals.wav"), 0.9 * sum(true.values()))
    report = evaluate("true", "demucs", protocols=["global"])
    assert len(report.sources) == 2
    assert report.value() == pytest.approx(20, abs=0.01)


def test_short_estimates_get_a_note_with_both_lengths(command):
    for seed, name in enumerate("ab"):
        save(Path(f"true/{name}.wav"), noise(24_000, seed=seed))
        save(Path(f"cut/{name}.wav"), noise(24_000, seed=seed)[:8000])
    out = command("evaluate", "true", "cut", "--protocol", "global").out
    assert "lasts 1.00 s and the references 3.00 s" in out
