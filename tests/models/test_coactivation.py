"""Grouping a summary's components by when they sound in the whole recording."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep.models.separator import long_term
from lightning_sep.models.separator.coactivation import (
    N_OWN_CUES,
    N_PAIR_CUES,
    CoactivationNetwork,
    Cues,
)
from lightning_sep.models.separator.first_pass import gated
from lightning_sep.models.separator.grouping import Affinities
from lightning_sep.models.separator.long_term import LongTermSpectrogram, columns_of
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import BIN_HZ
from tests.signals import noise, tone

RATE = 4000


def gathered(samples, block):
    spectrogram = LongTermSpectrogram(RATE)
    assert torch.cat([*spectrogram.watching(samples.split(block, -1))], -1).equal(samples)
    return spectrogram.magnitudes(samples[:, :RATE])


@settings(max_examples=10)
@given(st.integers(3000, 200_000), st.sampled_from([1e-6, 1, 1e12]))
def test_the_long_term_spectrogram_is_the_same_in_any_blocks_and_at_any_level(block, gain):
    samples = noise(2, 40 * RATE)
    expected = gathered(samples, 10**6)
    torch.testing.assert_close(gathered(gain * samples, block), expected, atol=1e-3, rtol=1e-3)


def test_a_column_lasts_a_quarter_of_a_second_and_keeps_a_tone_in_opposite_phases():
    late = tone(500, 4.8, RATE) * (torch.arange(round(4.8 * RATE)) > 2.4 * RATE)
    magnitudes = columns_of(torch.stack([late, -late]), RATE)
    is_heard = magnitudes[round(500 / BIN_HZ), :20] > 0.5 * magnitudes.max()
    assert is_heard.tolist() == [False] * 10 + [True] * 10


def test_few_columns_are_kept_and_they_span_a_long_recording(monkeypatch):
    monkeypatch.setattr(long_term, "MAX_PIECES", 4)
    rising = noise(1, 300 * RATE) * torch.linspace(0.1, 1, 300 * RATE)
    levels = gathered(rising, 10 * RATE).mean(dim=0)
    assert len(levels) < 5 * (long_term.PIECE_COLUMNS + 1)
    assert levels.max() > 6 * levels[:20].mean()


def test_reordering_the_components_reorders_the_networks_output():
    pairs, own = noise(1, 9, 9, N_PAIR_CUES, level=1), noise(1, 9, N_OWN_CUES, level=1)
    pairs, order = pairs + pairs.transpose(1, 2), torch.arange(9).roll(4)
    logits, weights = shipped(CoactivationNetwork)(pairs, own)
    reordered = shipped(CoactivationNetwork)(pairs[:, order][:, :, order], own[:, order])
    torch.testing.assert_close(reordered, (logits[:, order][:, :, order], weights[:, order]))
    torch.testing.assert_close(logits, logits.mT)


@pytest.mark.parametrize("n_calling", [3, 6])
def test_envelopes_settle_a_grouping_that_the_summary_leaves_open(n_calling):
    columns = torch.arange(240)
    calls, passing = columns % 60 < 10, (columns - 150).abs() < 25
    owners = torch.tensor([0] * n_calling + [1] * (12 - n_calling) + [2] * 12)
    curves = torch.stack([calls + 0.03, passing + 0.03, torch.ones(240)])
    envelopes = curves[owners] * noise(24, 240, level=0.3).exp()
    unsure = noise(1, 24, 24)
    summary = Affinities(unsure + unsure.mT, torch.full((1, 24), 1 / 24), torch.zeros(1, 8))
    grouping = shipped(GroupingNetwork).grouping
    affinities = shipped(CoactivationNetwork).affinities(Cues.of(summary, grouping, envelopes, 3))
    found = grouping.memberships(affinities, 3)[0].argmax(dim=0)
    assert (found[:, None] == found).equal(owners[:, None] == owners)


def test_a_faint_mask_is_lowered_in_a_pause_and_kept_beside_a_sure_one():
    mask = torch.full((8, 300), 0.05)
    mask[0, 200:] = 0.95
    lowered = gated(torch.stack([mask, 1 - mask])[None], torch.ones(1, 8, 300))[0]
    torch.testing.assert_close(lowered.sum(dim=0), torch.ones(8, 300))
    assert lowered[0, :, :150].max() < 0.001
    torch.testing.assert_close(lowered[0, :, 240:], mask[:, 240:])
