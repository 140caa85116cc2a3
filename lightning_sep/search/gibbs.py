"""Gibbs sampling with annealed noise, over priors that are denoisers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lightning_sep.contracts import Progress
from lightning_sep.errors import InputError, require_noise_range, require_positive
from lightning_sep.inference.seeding import map_examples
from lightning_sep.search.optimizers import SearchOptimizer
from lightning_sep.search.priors import DenoiserPrior
from lightning_sep.search.problem import Problem


@dataclass
class AnnealedGibbs(SearchOptimizer):
    """Alternates between the sources' latents u and noisy copies x, while their noise falls.

        x_k ~ N(u_k, sigma^2),   u ~ prod_k N(E[u_k | x_k], Var[u_k | x_k]) given the mixture

    It is decoupled annealing (Zhang et al., 2024) under MSDM's constraint that the sources make up
    the mixture (Mariani et al., 2023). For Gaussian priors with independent bins and a mixing
    exponent of 1, each step leaves the posterior unchanged. The search's `loss` and `prior_weight`
    play no part.

    Args:
        sigma_max: The first standard deviation of the noise, in the latents' units.
        sigma_min: The last standard deviation.
        samples: How many chains are run, in pairs with opposite noise. The estimate is their mean.
        mixing_std: That of the mixture's latent, given its sources'. Magnitudes only roughly add.
    """

    takes_batches = True
    sigma_max: float = 1.8
    sigma_min: float = 0.8
    samples: int = 4
    mixing_std: float = 0.0

    def __post_init__(self) -> None:
        require_positive(sigma_min=self.sigma_min, samples=self.samples)
        require_noise_range(self.sigma_min, self.sigma_max)
        if self.mixing_std < 0:
            raise InputError(f"mixing_std: {self.mixing_std} is negative; give 0 or more")

    @torch.no_grad()
    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        priors = _denoisers(problem)
        sizes, exponent = [len(prior.sources) for prior in priors], priors[0].mixing_exponent
        mixture = priors[0].encode(problem.mixture)[:, None]
        even_split = torch.cat(problem.start(), dim=1) / sum(sizes) ** (1 / exponent)
        chains = even_split.expand(self.samples, *even_split.shape)
        for step, sigma in enumerate(np.geomspace(self.sigma_max, self.sigma_min, steps), start=1):
            noisy = chains + float(sigma) * _antithetic_noise(problem, chains)
            mean, variance = _denoise(priors, noisy, float(sigma))
            draws = mean + variance.sqrt() * _antithetic_noise(problem, chains)
            observed = mixture + self.mixing_std * _antithetic_noise(problem, chains[:, :, :1])
            chains = conditioned(draws, variance, observed, exponent, self.mixing_std)
            if exponent != 1:  # What the mixing noise leaves over is shared in proportion.
                chains = chains * mixture / _mixed(chains, exponent)
            progress(step / steps)
            if problem.watch:
                error = (_mixed(mean, exponent) - mixture).square().sum() / self.samples
                problem.report(step, chains.flatten(0, 1).split(sizes, dim=1), error)
        return list(chains.flatten(0, 1).split(sizes, dim=1))


def conditioned(
    draws: Tensor, variances: Tensor, mixture: Tensor, exponent: float, mixing_std: float = 0.0
) -> Tensor:
    """Make Gaussian draws, `(chain, batch, source, ...)`, into draws that are given their mixture.

        u_k = d_k + v_k J_k (y - ||d||_p) / (sum_j v_j J_j^2 + mixing_std^2)

    That is Matheron's rule, where J is the gradient of `||d||_p`. It is exact for p = 1. Any other
    p is linearised, as in an extended Kalman filter, and its latents are kept positive.
    """
    floor = -torch.inf if exponent == 1 else 1e-4
    draws = draws.clamp_min(floor)
    mixed = _mixed(draws, exponent)
    slopes = (draws / mixed) ** (exponent - 1)
    total = (variances * slopes.square()).sum(dim=2, keepdim=True) + mixing_std**2
    return (draws + variances * slopes * (mixture - mixed) / (total + 1e-20)).clamp_min(floor)


def _mixed(sources: Tensor, exponent: float) -> Tensor:
    """The latent of the mixture of `(chain, batch, source, ...)` latents, with that axis kept."""
    if exponent == 1:
        return sources.sum(dim=2, keepdim=True)
    return sources.clamp_min(0).pow(exponent).sum(dim=2, keepdim=True).pow(1 / exponent)


def _antithetic_noise(problem: Problem, chains: Tensor) -> Tensor:
    """Standard normal noise. The second half of the chains get the negative of the first's."""
    half = chains[: (len(chains) + 1) // 2]
    noise = map_examples(torch.randn_like, half, problem.random_states, dim=1)
    return torch.cat([noise, -noise])[: len(chains)]


def _denoise(priors: Sequence[DenoiserPrior], noisy: Tensor, sigma: float) -> tuple[Tensor, Tensor]:
    """Each prior's means and variances. One chain goes at a time, which bounds the memory."""
    sizes, moments = [len(prior.sources) for prior in priors], []
    for chain in noisy:
        parts = zip(priors, chain.split(sizes, dim=1), strict=True)
        by_prior = [torch.stack(prior.denoise(part, sigma)) for prior, part in parts]
        moments.append(torch.cat(by_prior, dim=2))
    mean, variance = torch.stack(moments, dim=1)
    return mean, variance


def _denoisers(problem: Problem) -> list[DenoiserPrior]:
    priors = [prior for prior in problem.priors if isinstance(prior, DenoiserPrior)]
    if len(priors) < len(problem.priors):
        raise InputError(
            "search: AnnealedGibbs takes only diffusion priors; "
            "leave the other checkpoints out, or use another optimizer"
        )
    if len({prior.mixing_exponent for prior in priors}) > 1:
        raise InputError("checkpoint: the priors' mixing_exponent differs; train them with one")
    return priors
