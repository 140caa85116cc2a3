"""Methods that need no training, in mixed precision and without float64."""

import pytest
import torch
from lightning import Trainer

from lightning_sep import denoise, separate
from lightning_sep.core.blind_module import Blind
from lightning_sep.methods.dap import GeneratorEnsemble
from lightning_sep.nn.bands import band_powers, stft_at
from tests.device.counting import NAME, counted
from tests.device.process import on_second_device
from tests.device.recipes import loader
from tests.signals import bursts, noise, snr, tone

SOURCES = torch.stack([tone(500).flatten()[:4000], bursts().flatten()[:4000]])
PANNED = torch.tensor([[1.0, 0.3], [0.2, 1.0]]) @ SOURCES
MIXTURES = {
    "mono": SOURCES.sum(dim=0, keepdim=True),
    "panned": PANNED,
    "diffuse": SOURCES.sum(dim=0) + noise(2, 4000, level=0.03),
}


def predicted(method, mixture, accelerator, precision):
    module = GeneratorEnsemble(steps=2) if method == "generator-ensemble" else Blind(method)
    trainer = Trainer(accelerator=accelerator, precision=precision, logger=False)
    batch = {"mixture": MIXTURES[mixture][None], "sample_rate": 8000}
    return torch.cat(list(trainer.predict(module, loader(batch))[0]["stems"].values())).cpu()


def in_both_precisions(method, mixture, accelerator, precision):
    return [predicted(method, mixture, accelerator, one) for one in (precision, "32-true")]


def doubles_in_separating(mixture):
    with counted() as counts:
        separate(MIXTURES[mixture], 8000, device=NAME, quality="fast")
    return counts.kernels.total(), counts.doubles


def denoised_with_kernels():
    with counted() as counts:
        signal = denoise(MIXTURES["diffuse"], 8000, device=NAME)["signal"]
    return signal, counts.kernels.total(), counts.doubles


def separate_deterministically(method):
    torch.use_deterministic_algorithms(True)
    return separate(MIXTURES["mono"], 8000, method=method, device=NAME)


@pytest.mark.parametrize(
    ("method", "mixture", "accelerator", "precision"),
    [
        ("auto", "mono", NAME, "bf16-mixed"),
        ("auto", "mono", NAME, "16-mixed"),
        ("auto", "mono", "cpu", "bf16-mixed"),
        ("auto", "diffuse", NAME, "16-mixed"),
        ("auto", "panned", NAME, "bf16-mixed"),
        ("rpca", "mono", NAME, "16-mixed"),
        ("generator-ensemble", "mono", NAME, "16-mixed"),
    ],
)
def test_mixed_precision_gives_the_stems_of_float32(method, mixture, accelerator, precision):
    mixed, full = on_second_device(in_both_precisions, method, mixture, accelerator, precision)
    assert snr(mixed, full) > 30


@pytest.mark.parametrize("mixture", ["diffuse", "panned"])
def test_the_default_separator_needs_no_float64(mixture):
    kernels, doubles = on_second_device(doubles_in_separating, mixture)
    assert kernels > 100
    assert not doubles


def test_the_denoiser_gives_the_cpus_signal_and_needs_no_float64():
    signal, kernels, doubles = on_second_device(denoised_with_kernels)
    assert snr(signal, denoise(MIXTURES["diffuse"], 8000, device="cpu")["signal"]) > 60
    assert kernels > 100
    assert not doubles


@pytest.mark.parametrize("gain", [1e-12, 1e9])
def test_band_powers_scale_with_the_power_where_its_square_is_beyond_float32(gain):
    stft, mixture = stft_at(8000), noise(1, 1, 4000)
    plain, scaled = (band_powers(x, stft(x), stft)[0] for x in (mixture, gain * mixture))
    torch.testing.assert_close(scaled / gain**2, plain, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("method", ["hpss", "kam", "repet"])
def test_a_baseline_of_medians_has_deterministic_kernels(method):
    stems = on_second_device(separate_deterministically, method)
    torch.testing.assert_close(stems, separate(MIXTURES["mono"], 8000, method=method, device="cpu"))
