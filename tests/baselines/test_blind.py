import pytest
import torch

from lightning_sep import separate
from lightning_sep.metrics import SiSdrImprovement
from lightning_sep.nn.nmf.factorise import factorise
from tests.signals import bursts, noise, snr, tone

BASELINES = ["nmf", "rpca", "kam", "hpss", "repet"]


@pytest.mark.parametrize("name", [*BASELINES, "auto", "dap"])
def test_a_chord_is_told_from_bursts(name):
    chord = sum(tone(hz, 6, level=0.05) for hz in (300, 450, 700))
    noises = bursts(6) * (torch.arange(48_000) % 14_000 < 2000)
    stems = torch.stack(list(separate(chord + noises, 8000, method=name).values()))
    assert SiSdrImprovement(named=False)(stems, torch.stack([chord, noises])) > 3


@pytest.mark.parametrize("name", ["nmf", "auto", "dap"])
def test_three_sources_give_three_stems(name):
    stems = separate(noise(2000), 8000, method=name, sources=3)
    assert list(stems) == ["source1", "source2", "source3"]


def test_nmf_recovers_a_product_of_its_rank():
    product = torch.rand(30, 3) @ torch.rand(3, 40)
    atoms, gains = factorise(product, components=3, steps=500)
    assert snr(atoms @ gains, product) > 35
