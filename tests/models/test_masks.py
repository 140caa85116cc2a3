"""The parts of the methods that `learn` chooses from."""

from itertools import product

import pytest
import torch

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.models.denoiser.network import ForegroundNetwork
from lightning_sep.models.masks import RemixIT, UNetMasks
from lightning_sep.models.masks.blending import blend_with_blind
from lightning_sep.models.masks.networks import HarmonicSpectra
from lightning_sep.models.separator.mixit import mixture_invariant_snr
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import BandFeatures, band_of_bin, to_bins
from lightning_sep.nn.harmonics import LOWEST_NOTE, N_NOTES
from lightning_sep.nn.mask_losses import Targets
from tests.signals import bursts, hum_and_hiss, noise, snr, tone


def test_a_lone_sound_starts_as_the_shipped_networks_foreground():
    module, mixture = UNetMasks(["dog", "rest"], n_fft=1280), noise(1, 1, 8000) + bursts()
    bands = BandFeatures.of(mixture, module.stft(mixture), module.stft)
    masks = module.network(bands).softmax(dim=1)
    torch.testing.assert_close(masks[:, 0], shipped(ForegroundNetwork)(bands).sigmoid())


@pytest.mark.parametrize("first", [0, 1])
def test_a_faint_hint_names_the_blind_stems(first):
    sources, stft = torch.stack([tone(300) + tone(600), bursts()]).roll(first, 0), Stft(640, 160)
    mixture = sources.sum(dim=0)
    hint = 0.45 + 0.1 * (stft(sources).abs() + 1e-6).log().softmax(dim=0)
    masks = blend_with_blind(hint, mixture, shipped(GroupingNetwork), stft, 8000, 1.0)
    assert snr(stft.inverse(masks * stft(mixture), 8000), sources) > 15


def test_confident_masks_are_kept_where_the_default_separator_fails():
    sources, stft = torch.stack([*hum_and_hiss(2, seed=99).values()]), Stft(640, 160)
    masks, mixture = ratio_masks(stft(sources).abs(), 2), sources.sum(dim=0)
    masks = blend_with_blind(masks, mixture, shipped(GroupingNetwork), stft, 8000, 0.85)
    assert snr(stft.inverse(masks * stft(mixture), 16_000), sources) > 20


def test_a_notes_spectrum_peaks_at_its_harmonics():
    stft, logits = Stft(4096, 1024), torch.zeros(1, 1, N_NOTES, 1)
    logits[:, :, 57 - LOWEST_NOTE] = 50
    spectrum = HarmonicSpectra(1, stft, 16_000)(logits, torch.zeros_like(logits)).flatten()
    bins = (
        midi_to_hz(torch.tensor(57)) * torch.tensor([1, 2, 3, 1.5, 2.5]) * 4096 / 16_000
    ).round()
    levels = spectrum[band_of_bin(stft.bins)[bins.long()]]
    assert levels[:3].min() > levels[3:].max() + 2


def test_mixits_loss_is_that_of_the_best_assignment():
    spectra = torch.randn(1, 2, 1, 65, 9, dtype=torch.complex64)
    masks, scores = torch.randn(1, 3, 65, 9).softmax(dim=1), []
    for owners in product((0, 1), repeat=3):
        summed = torch.stack([masks[0, torch.tensor(owners) == crop].sum(0) for crop in (0, 1)])
        errors = to_bins(summed, 65) * spectra[0].sum(dim=0) - spectra[0, :, 0]
        relative = errors.flatten(1).norm(dim=1) / spectra.flatten(2)[0].norm(dim=1)
        scores.append(-20 * relative.log10().mean())
    assert mixture_invariant_snr(masks, Targets.of(spectra)) == pytest.approx(
        float(max(scores)), abs=0.03
    )


@pytest.mark.parametrize("time_share", [0.0, 0.9])
def test_remixit_has_a_teacher_only_after_its_warmup(monkeypatch, time_share):
    module = RemixIT(["dog", "rest"], n_fft=256, shares=(1e-9, 0, 1))
    module.time_share = time_share
    batch = {"solos": noise(2, 2, 2000), "mixtures": noise(2, 2000, seed=1) + bursts(0.25)}
    monkeypatch.setattr(UNetMasks, "loss_terms", lambda self, remixed: remixed)
    solos = module.loss_terms(batch)["solos"]
    assert solos[:, 0].equal(batch["solos"][:, 0])
    rest = module.rest_of(batch["mixtures"] / 2**0.5) if time_share else batch["solos"][:, 1]
    torch.testing.assert_close(solos[:, 1], rest)
