import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.stft import Stft
from lightning_sep.methods.instglow import Glow, InstGlow
from lightning_sep.search import AdamSearch, AnnealedGibbs, DenoiserPrior, LatentSearch
from lightning_sep.search.gibbs import conditioned
from tests.signals import noise


class Gaussian(DenoiserPrior):
    """White noise of a known deviation around a known mean."""

    sample_rate, stft, output = 8000, Stft(), Waveforms

    def __init__(self, name, deviation, mean=0.0):
        self.sources, self.variance, self.mean = (name,), deviation**2, mean

    def encode(self, samples):
        return samples

    def decode(self, latent):
        return latent

    def denoise(self, noisy, sigma):
        gain = self.variance / (self.variance + sigma**2)
        return self.mean + gain * (noisy - self.mean), torch.full_like(noisy, gain * sigma**2)


def searched(priors, steps=12, optimizer=AnnealedGibbs, **settings):
    return LatentSearch(steps, optimizer(**settings)).separator([("a.ckpt", p) for p in priors])


def exact_posterior(priors, mixture, mixing_std):
    """By the Schur complement: the means, `(source, time)`, and the covariance at one time."""
    means, variances = (torch.tensor([getattr(p, k) for p in priors]) for k in ("mean", "variance"))
    gains = variances / (variances.sum() + mixing_std**2)
    covariance = variances.diag() - torch.outer(gains, variances)
    return means[:, None] + gains[:, None] * (mixture - means.sum()), covariance


PRIORS = [Gaussian("a", 0.3, 0.5), Gaussian("b", 1.0, -0.2), Gaussian("c", 0.6)]


@pytest.mark.parametrize("mixing_std", [0.0, 0.7])
def test_samples_have_the_mean_and_covariance_of_the_gaussian_posterior(mixing_std):
    mixture = noise(1, 20_000, level=1.0)
    _, latents = searched(
        PRIORS, sigma_max=5.0, sigma_min=0.1, samples=1, mixing_std=mixing_std
    ).solve(mixture)
    mean, covariance = exact_posterior(PRIORS, mixture, mixing_std)
    errors = torch.cat(latents, dim=1)[0] - mean
    assert errors.mean(dim=1).abs().max() < 0.015
    assert (errors @ mixture[0] / 20_000).abs().max() < 0.015
    torch.testing.assert_close(errors.cov(), covariance, atol=0.01, rtol=0)


@pytest.mark.parametrize("mixing_std", [0.0, 0.7])
def test_two_chains_with_opposite_noise_give_the_posterior_mean(mixing_std):
    mixture = noise(1, 500, level=1.0)
    separator = searched(PRIORS, sigma_max=5.0, samples=2, mixing_std=mixing_std)
    expected = exact_posterior(PRIORS, mixture, mixing_std)[0]
    torch.testing.assert_close(separator.estimate(mixture)[0], expected, atol=1e-3, rtol=0)


@given(st.integers(0, 1000), st.integers(2, 5), st.floats(1.5, 4), st.floats(0, 2))
def test_each_sample_of_magnitudes_makes_up_the_mixture(seed, count, exponent, mixing_std):
    priors = [Gaussian(f"source{index}", 0.2 + index / 4, 0.3) for index in range(count)]
    for prior in priors:
        prior.mixing_exponent = exponent
    mixture = noise(1, 50, seed=seed, level=1.0).abs()
    sources = torch.cat(searched(priors, 2, mixing_std=mixing_std).solve(mixture)[1], dim=1)
    assert (sources >= 0).all()
    torch.testing.assert_close(sources.norm(exponent, dim=1), mixture.expand(4, -1))


def test_conditioning_finds_the_likeliest_latents_on_the_constraint():
    draws = 0.5 + torch.rand(1, 1, 2, 200)
    variances = 0.05 + 0.1 * torch.rand(1, 1, 2, 200)
    mixture = draws.norm(dim=2, keepdim=True) * (0.9 + 0.2 * torch.rand(200))
    angles = torch.linspace(0, torch.pi / 2, 2000)[:, None, None]
    circle = mixture[0] * torch.cat([angles.cos(), angles.sin()], dim=1)
    best = ((circle - draws[0]).square() / variances[0]).sum(dim=1).argmin(dim=0)
    expected = circle[best, :, torch.arange(200)].T
    found = conditioned(draws, variances, mixture, 2.0)[0, 0]
    torch.testing.assert_close(found, expected, atol=0.02, rtol=0)


def test_priors_and_samplers_that_do_not_suit_each_other_are_refused():
    with pytest.raises(InputError, match=r"a\.ckpt: has a denoiser but no density.*AnnealedGibbs"):
        searched(PRIORS, optimizer=AdamSearch)
    with pytest.raises(InputError, match=r"a\.ckpt: holds denoiser priors.*add checkpoints"):
        searched(PRIORS[:1])
    glow = InstGlow(["glow"], 8000, flow=Glow(1, 2, [1]))
    with pytest.raises(InputError, match="takes only diffusion priors"):
        searched([PRIORS[0], glow]).estimate(noise(1, 2000))
    other = Gaussian("other", 1.0)
    other.mixing_exponent = 2.0
    with pytest.raises(InputError, match="mixing_exponent differs"):
        searched([PRIORS[0], other]).estimate(noise(1, 100))
