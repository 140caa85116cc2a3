import json
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError, Report
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.metrics import (
    BssEval,
    GlobalSdr,
    LogSpectralDistance,
    SiSdr,
    SiSdrImprovement,
    best_order,
)
from lightning_sep.metrics.tracks import ScoredTrack, score_bounds
from tests.signals import noise, tone

TONES = torch.stack([tone(400), tone(1000)])  # Orthogonal, and equally loud.


@given(st.floats(0.01, 0.9), st.floats(1e-3, 10))
def test_si_sdr_is_the_ratio_to_the_leak_at_any_gain(leak, gain):
    estimates, expected = gain * (TONES + leak * TONES.flip(0)), -20 * math.log10(leak)
    assert SiSdr()(estimates, TONES) == pytest.approx(expected, abs=0.01)
    assert SiSdr(named=False)(estimates.flip(0), TONES) == pytest.approx(expected, abs=0.01)


def test_the_mixture_improves_on_itself_by_nothing():
    references = noise(3, 2, 4000)
    mixture = references.sum(dim=0)
    assert SiSdrImprovement()(mixture.expand(3, -1, -1), references) == pytest.approx(0, abs=1e-5)


def test_global_sdr_counts_a_wrong_gain():
    assert GlobalSdr()(0.9 * TONES, TONES) == pytest.approx(20, abs=1e-3)


def test_the_log_spectral_distance_of_a_gain_is_that_gain():
    assert LogSpectralDistance()(2 * noise(1, 8000), noise(1, 8000)) == pytest.approx(
        6.02, abs=0.01
    )


@given(st.permutations(range(5)))
def test_the_best_order_undoes_any_shuffle(order):
    references = noise(5, 1, 500)
    estimates = references[order] + noise(5, 1, 500, seed=1)
    assert [order[index] for index in best_order(estimates, references)] == list(range(5))


def test_a_silent_reference_is_counted_and_leaves_the_mean_alone():
    metric = GlobalSdr()
    metric.update(0.9 * TONES, TONES * torch.tensor([[1], [0]]))
    metric.update(0.99 * TONES, TONES)
    assert metric.compute() == pytest.approx((20 + 40 + 40) / 3, abs=1e-3)
    assert metric.skipped == 1


@pytest.mark.parametrize(
    "metric",
    [SiSdr(), SiSdrImprovement(), GlobalSdr(), LogSpectralDistance()]
    + [BssEval(ratio, window=4000) for ratio in ("sdr", "sir", "sar")],
)
@pytest.mark.parametrize("muted", [8000, 16_000])
def test_muting_the_worse_part_of_an_estimate_does_not_improve_it(metric, muted):
    references = noise(2, 16_000)
    error = (references.flip(0) + noise(2, 16_000, seed=1)) * torch.linspace(0.5, 0.1, 16_000)
    whole = references + error
    cut = whole * (torch.arange(16_000) >= muted)
    gain = metric(cut, references) - metric(whole, references)
    assert gain < 0 if metric.higher_is_better else gain > 0


def test_shapes_that_differ_are_quoted():
    with pytest.raises(InputError, match=r"\(2, 10\).*\(2, 8000\)"):
        SiSdr()(TONES[:, :10], TONES)


def test_bss_eval_and_its_json_agree_with_museval(museval, tmp_path):
    true = noise(2, 2, 14_000)
    true[0, :, 4000:8000] = 0
    found = true + 0.3 * true.flip(0).roll(5, -1) + 0.1 * true.flip(1) + noise(2, 2, 14_000, seed=1)
    recording = Recording("track", 4000, true.sum(dim=0), dict(zip("ab", true, strict=True)))
    stems = dict(zip("ab", found, strict=True))
    ScoredTrack.of(stems, recording, True, ["museval"]).save_frames(tmp_path)
    ours = json.loads((tmp_path / "museval/test/track.json").read_text())

    theirs = museval.evaluate(true.mT.double().numpy(), found.mT.double().numpy(), 4000, 4000)
    for ratio, expected in zip(("SDR", "ISR", "SIR", "SAR"), theirs, strict=True):
        frames = [[frame["metrics"][ratio] for frame in t["frames"]] for t in ours["targets"]]
        np.testing.assert_allclose(frames, expected, atol=1e-3)
        score = BssEval(ratio.lower(), window=4000)(found, true)
        assert score == pytest.approx(np.nanmedian(expected, axis=1).mean(), abs=1e-3)
    assert len(museval.aggregate.json2df(ours, "track")) == 2 * 3 * 4


def test_the_oracle_resolves_close_tones_only_under_a_long_enough_window():
    references = {"a": tone(440, 4)[None], "b": tone(450, 4)[None]}
    recording = Recording("", 8000, references["a"] + references["b"], references)
    short, long = (
        Report(score_bounds(recording, ["global"], Stft(n_fft, n_fft // 4))).value("sdr", "oracle")
        for n_fft in (64, 4096)
    )
    assert short == pytest.approx(3.0, abs=0.3)  # Their main lobes coincide: an even share.
    assert long > 20
