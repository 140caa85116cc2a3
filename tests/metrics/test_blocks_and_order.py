from itertools import permutations

import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.baselines import IdealMasks
from lightning_sep.metrics import best_order, ratios
from lightning_sep.metrics.oracle import oracle_stems
from tests.signals import noise


@given(st.integers(0, 99), st.integers(1, 5), st.integers(0, 2))
def test_the_best_order_beats_every_other(seed, count, spare):
    references = noise(count, 1, 50, seed=seed)
    estimates = torch.einsum("es,sct->ect", noise(count + spare, count, seed=seed + 1), references)
    table = torch.stack([ratios.si_sdr(estimate, references) for estimate in estimates])
    best = max(
        table[list(order), range(count)].sum() for order in permutations(range(len(table)), count)
    )
    assert table[best_order(estimates, references), range(count)].sum() == pytest.approx(best)


@settings(max_examples=6)
@example(300_000)
@given(st.integers(1, 300_000))
def test_a_track_scores_the_same_in_blocks_as_whole(length):
    true = noise(2, 1, length + 4)
    found, mixture = true + 0.3 * true.flip(0), true.sum(dim=0)
    with pytest.MonkeyPatch.context() as patch:
        whole = [score(found, true) for score in (ratios.si_sdr, ratios.global_sdr)]
        patch.setattr(ratios, "BLOCK_SAMPLES", 7001)
        torch.testing.assert_close(
            [ratios.si_sdr(found, true), ratios.global_sdr(found, true)], whole
        )
    powers = [Stft()(stems[0, 0]).abs().square() for stems in (found, true)]
    decibels = [10 * (power + 1e-8 * powers[1].max()).log10() for power in powers]
    distance = (decibels[0] - decibels[1]).square().mean(dim=0).sqrt().mean()
    assert ratios.log_spectral_distance(found[0], true[0]) == pytest.approx(
        float(distance), rel=1e-3
    )
    ideal = IdealMasks(true, 8000)
    expected = apply_masks(ratio_masks(ideal.estimate(mixture)[0], 2), ideal.stft, mixture)
    torch.testing.assert_close(
        oracle_stems(Recording("", 8000, mixture, dict(enumerate(true)))), expected
    )
