"""Score priors, samplers of several spectrograms, and watching a search."""

from dataclasses import dataclass

import pytest
import torch

from lightning_sep import InputError, separate
from lightning_sep.audio.estimates import Magnitudes
from lightning_sep.audio.stft import Stft
from lightning_sep.search import (
    AdamSearch,
    AnnealedLangevin,
    LatentSearch,
    ScorePrior,
    SearchOptimizer,
    SquaredError,
)
from tests.search.test_latent_search import PRIORS
from tests.signals import RATE, noise, tone


class Gaussians(ScorePrior):
    sample_rate, stft, sources = RATE, Stft(64, 32), ("loud", "soft")

    def score(self, noisy, sigma):
        return -noisy / (torch.tensor([0.04, 0.01]).view(2, *[1] * (noisy.ndim - 2)) + sigma**2)


class GaussianMagnitudes(Gaussians):
    output = Magnitudes


@dataclass
class Fractions(SearchOptimizer):
    """Two samples, which give the first source 0.2 and 0.4 of the mixture."""

    def __call__(self, problem, steps, progress):
        observed = problem.observed(Magnitudes)
        return [torch.cat([torch.stack([f * observed, (1 - f) * observed], 1) for f in (0.2, 0.4)])]


@pytest.mark.parametrize("prior", [Gaussians(), GaussianMagnitudes()])
def test_langevin_dynamics_on_a_score_finds_the_wiener_filter(prior):
    sampler, mixture = AnnealedLangevin(0.1, 0.1, samples=256), tone(1000, 0.02, level=0.1)[None]
    loud = LatentSearch(100, sampler).separator([("prior", prior)]).estimate(mixture)[:, 0]
    observed = prior.output.transform(mixture, prior.stft)
    gain = float((loud * observed).sum() / observed.square().sum())
    assert gain == pytest.approx(0.05 / (0.05 + 0.02 + 0.01), abs=0.03), "all have noise of 0.1"


def test_an_optimiser_that_needs_a_density_refuses_a_score_prior():
    with pytest.raises(InputError, match="AnnealedLangevin"):
        LatentSearch().separator([("prior", Gaussians())])


def test_several_samples_of_spectrograms_give_their_mean_and_their_spread():
    separator = LatentSearch(1, Fractions()).separator([("prior", GaussianMagnitudes())])
    stems = separate(mixture := tone(440, 0.1), RATE, method=separator)
    torch.testing.assert_close(stems["loud"], 0.3 * mixture, atol=1e-4, rtol=0)
    expected = torch.tensor([0.2, 0.4]).std() * mixture.abs()
    torch.testing.assert_close(stems.uncertainty["loud"], expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("optimizer", "priors"),
    [(AdamSearch(0.05), PRIORS), (AnnealedLangevin(samples=1), [("prior", Gaussians())])],
)
def test_a_watcher_sees_each_steps_loss_and_estimates_and_changes_nothing(optimizer, priors):
    separator = LatentSearch(5, optimizer, SquaredError(0.5**0.5)).separator(priors)
    mixture, steps, results = noise(1, 50), [], []
    for separator.watch in (None, steps.append):
        torch.manual_seed(0)
        results.append(separator.estimate(mixture))
    assert [each.step for each in steps] == [1, 2, 3, 4, 5]
    assert results[0].equal(results[1])
    assert steps[-1].estimates.values.equal(results[0])
    for each in steps:
        error = each.estimates.values.sum(dim=1) - mixture
        assert each.loss == pytest.approx(float(error.square().sum()), rel=1e-4)
