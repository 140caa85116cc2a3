import pytest
import torch

from lightning_sep import separate
from lightning_sep.metrics import SiSdrImprovement
from tests.signals import bursts, noise, tone

BASELINES = ["nmf", "rpca", "kam", "hpss", "repet"]


@pytest.mark.parametrize("name", [*BASELINES, "auto", "generator-ensemble"])
def test_a_chord_is_told_from_bursts(name):
    chord = sum(tone(hz, 3.5, level=0.05) for hz in (300, 450, 700))
    noises = bursts(3.5) * (torch.arange(28_000) % 14_000 < 2000)
    stems = torch.stack(list(separate(chord + noises, 8000, method=name).values()))
    assert SiSdrImprovement(named=False)(stems, torch.stack([chord, noises])) > 3


@pytest.mark.parametrize("name", ["nmf", "auto", "generator-ensemble"])
def test_three_sources_give_three_stems(name):
    stems = separate(noise(2000), 8000, method=name, sources=3)
    assert list(stems) == ["source1", "source2", "source3"]
