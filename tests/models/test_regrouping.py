"""Regrouping rough masks that are made from the true ones, with known faults."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.models.masks import regrouping
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import power_of, stft_at, to_bands
from tests.signals import RATE, band, calls, noise, snr, tone

STFT = stft_at(RATE)
BIRD, HISS = calls(2500, RATE, 3), noise(3 * RATE) / 2


def regrouped(rough, mixture, has_rest=True):
    spectrogram = Spectrogram.of(mixture[None], RATE)
    return regrouping.regroup(rough, spectrogram, shipped(GroupingNetwork), has_rest)


def stem(sounds, fractions):
    """What comes of a rough mask that keeps these fractions of the sounds."""
    sounds = torch.stack(sounds)
    true, mixture = ratio_masks(to_bands(power_of(STFT(sounds)))), sounds.sum(dim=0)
    mask = (true * torch.tensor(fractions)[:, None, None]).sum(dim=0)
    return apply_masks(regrouped(torch.stack([mask, 1 - mask]), mixture), STFT, mixture[None])[0, 0]


def test_a_sound_that_the_rough_mask_keeps_only_in_part_is_taken_whole():
    assert snr(stem([BIRD, HISS], [0.7, 0.1]), BIRD) > snr(0.7 * BIRD + 0.1 * HISS, BIRD) + 6


def test_the_leak_of_another_caller_is_not_taken_whole():
    frog = calls(600, RATE, 3)
    leak = 0.4 * frog + 0.15 * HISS
    assert stem([frog, 3 * HISS], [0.4, 0.05]).norm() < 1.2 * leak.norm()


def test_the_blind_grouping_gives_back_what_the_rough_mask_took_of_a_similar_sound(monkeypatch):
    other = calls(1500, RATE, 3).roll(900)
    first_half = other * (torch.arange(len(other)) < len(other) / 2)
    faulty = [BIRD, first_half, other - first_half], [0.95, 0.95, 0.1]
    chosen = snr(stem(*faulty), BIRD)
    monkeypatch.setattr(regrouping, "BLIND_MARGIN", -1)
    assert chosen > snr(stem(*faulty), BIRD) + 3


@settings(max_examples=12)
@given(st.integers(2, 4), st.booleans(), st.sampled_from([0.1, 3, 100]), st.integers(0, 99))
def test_any_masks_still_sum_to_one(n_sources, has_rest, sharpness, seed):
    mixture = band(100, 2000, 0.5, seed=seed) * (tone(3, 0.5) > 0)
    logits = noise(n_sources, *to_bands(STFT(mixture).abs()).shape, seed=seed, level=sharpness)
    masks = regrouped(logits.softmax(dim=0), mixture, has_rest)
    assert masks.shape == (n_sources, *STFT(mixture).shape)
    assert masks.min() >= 0
    assert masks.sum(dim=0) == pytest.approx(1, abs=1e-5)
