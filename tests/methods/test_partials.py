import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.methods.flowavenet.variants.frames import frame_spectra, overlap_add
from lightning_sep.methods.flowavenet.variants.partial_masks import PartialMasker
from lightning_sep.methods.flowavenet.variants.wavetable import HARMONICS, Wavetable
from tests.signals import noise


def angles(frequency, phase=0.0, length=4096):
    return 2 * math.pi * frequency * torch.arange(length) + phase


@given(st.integers(1, 300), st.integers(1, 64))
def test_frames_add_up_to_their_signal(length, hop):
    x = noise(2, length)
    torch.testing.assert_close(overlap_add(frame_spectra(x, hop)[0], length), x)


@given(st.integers(8, 56), st.floats(0.1, 2))
def test_a_sinusoids_bin_holds_its_squared_amplitude(index, amplitude):
    _, power = frame_spectra(amplitude * angles(index / 128).cos(), 64)
    assert power.argmax() == index
    assert power[index] == pytest.approx(amplitude**2, rel=0.01)


@given(st.floats(0.01, 0.05), st.floats(0, 6), st.integers(1, 5))
def test_a_wavetable_plays_an_overtone_in_phase_with_a_noisy_partial(frequency, phase, number):
    table, angle = Wavetable(groups=1), angles(frequency, phase)
    table.harmonics.bias.data.view(HARMONICS, 2)[number - 1, 0] = (-1) ** number
    spectra, power = frame_spectra(angle.cos() + 0.2 * noise(1, 1, len(angle)), 512)
    played = table(spectra, power, torch.ones(1, 1), len(angle))[0, 0]
    assert torch.cosine_similarity(played[512:-512], (number * angle).cos()[512:-512], 0) > 0.98


def test_the_masker_tells_a_partials_source_by_its_overtone():
    def examples(frequencies):
        bare, low = (torch.stack([angles(f).sin() for f in part]) for part in frequencies.T)
        rich = low + 0.5 * torch.stack([angles(3 * f).sin() for f in frequencies[:, 1]])
        return torch.stack([bare, rich], dim=1)

    torch.manual_seed(0)
    masker = PartialMasker(sources=2, n_fft=512, hidden=16, layers=1)
    optimizer = torch.optim.Adam(masker.parameters(), 0.02)
    for _ in range(60):
        sources = examples(0.01 + 0.1 * torch.rand(8, 2))
        optimizer.zero_grad()
        (masker(sources.sum(dim=1)) - sources).square().mean().backward()
        optimizer.step()
    sources = examples(torch.tensor([[0.03, 0.07], [0.07, 0.03]]))
    estimates = masker(sources.sum(dim=1))
    torch.testing.assert_close(estimates.sum(dim=1), sources.sum(dim=1))
    assert (estimates - sources).square().mean() < 0.02  # An even split gives 0.28.
