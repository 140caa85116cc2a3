"""Langevin dynamics with annealed noise, over waveform priors or score priors."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lightning_sep.contracts import Progress
from lightning_sep.errors import require_noise_range, require_positive
from lightning_sep.search.optimizers import SearchOptimizer
from lightning_sep.search.posterior import Posterior
from lightning_sep.search.problem import Problem

MAX_SCORE = 4.0
"""A prior's score is clipped to this over sigma. That of Gaussian noise is seldom more, but away
from its data a flow has gradients steep enough to make a chain diverge."""


@dataclass
class AnnealedLangevin(SearchOptimizer):
    """Frank's algorithm 2, with the annealing of BASIS (Jayaram and Thickstun, 2020).

        s_k <- s_k + eta (grad log p_sigma(s_k) + (m - sum_j s_j) / sigma^2) + sqrt(2 eta) epsilon

    with `eta = step_size * sigma^2` and a standard normal epsilon. The search's `loss` and
    `prior_weight` play no part.

    Args:
        sigma_max: The first standard deviation of the noise. A source's RMS is about 0.07.
        sigma_min: The last standard deviation.
        levels: The number of noise levels, geometrically spaced. By default, one for each step.
        step_size: BASIS's `delta / sigma_L^2`. Chains are stable only if
            `step_size * (n_sources + 1) < 2`.
        samples: How many chains are run. The estimate is their mean.
    """

    takes_batches = True
    sigma_max: float = 0.1
    sigma_min: float = 0.001
    levels: int | None = None
    step_size: float = 0.3
    samples: int = 4

    def __post_init__(self) -> None:
        require_positive(sigma_min=self.sigma_min, step_size=self.step_size, samples=self.samples)
        require_positive(levels=1 if self.levels is None else self.levels)
        require_noise_range(self.sigma_min, self.sigma_max)

    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        posterior = Posterior.of(problem)
        start = torch.cat(problem.start(), dim=1).detach()
        chains = start.expand(self.samples, *start.shape)
        if steps:
            chains = chains + self.sigma_max * posterior.noise_like(chains)
        for step, sigma in enumerate(self.sigmas(steps), start=1):
            eta = self.step_size * sigma**2
            score = clipped_score(posterior, chains, sigma) + posterior.residual(chains) / sigma**2
            chains = chains + eta * score + (2 * eta) ** 0.5 * posterior.noise_like(chains)
            progress(step / steps)
            posterior.report(problem, step, chains)
        return posterior.by_prior(chains)

    def sigmas(self, steps: int) -> list[float]:
        """The standard deviation of the noise at each step."""
        levels = np.geomspace(self.sigma_max, self.sigma_min, self.levels or steps)
        return [float(levels[step * len(levels) // steps]) for step in range(steps)]


def clipped_score(posterior: Posterior, chains: Tensor, sigma: float) -> Tensor:
    """`grad log p_sigma(s_k)`, within `MAX_SCORE / sigma`."""
    return posterior.prior_score(chains, sigma).clamp(-MAX_SCORE / sigma, MAX_SCORE / sigma)
