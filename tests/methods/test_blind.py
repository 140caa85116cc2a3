import pytest
import torch

from lightning_sep import load, separate
from lightning_sep.blind.factorise import factorise
from lightning_sep.methods.dap import DeepAudioPrior, PublishedDeepAudioPrior
from lightning_sep.metrics import SiSdrImprovement
from tests.signals import bursts, noise, snr, tone

BASELINES = ["nmf", "rpca", "kam", "hpss", "repet"]
SHORT_FITS = {
    "dap": lambda: DeepAudioPrior(steps=30),
    "dap-paper": lambda: PublishedDeepAudioPrior(steps=2, window=126, hop=63, widths=(2, 2, 2)),
}


@pytest.fixture(params=[*BASELINES, "auto", "floor", *SHORT_FITS])
def method(request):
    return SHORT_FITS.get(request.param, lambda: load(request.param))()


@pytest.mark.parametrize(
    "mixture",
    [noise(1), noise(2, 300), torch.zeros(4000), torch.full((4000,), 0.5)],
    ids=["one frame", "half a window", "silence", "DC"],
)
def test_degenerate_input_gives_finite_stems_that_add_up(method, mixture):
    torch.testing.assert_close(sum(separate(mixture, 8000, method=method).values()), mixture)


def test_the_level_and_a_dc_offset_do_not_change_the_separation(method):
    mixture = tone(440) + bursts() + noise(8000, level=0.01)
    loud, quiet, offset = (
        separate(samples, 8000, method=method)["source1"]
        for samples in (mixture, mixture / 100, mixture + 0.3)
    )
    assert snr(100 * quiet, loud) > 30
    above_40_hz = [torch.fft.rfft(stem * torch.hann_window(8000))[40:] for stem in (offset, loud)]
    assert snr(*map(torch.view_as_real, above_40_hz)) > 25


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
