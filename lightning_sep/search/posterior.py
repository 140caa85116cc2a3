"""The posterior of the sources given their sum, as a sampler needs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.contracts import WaveformPrior
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import RandomState, map_examples
from lightning_sep.search.priors import ScorePrior
from lightning_sep.search.problem import Problem

SAMPLES_AT_ONCE = 2**18
"""Chains go through the priors in groups of this many samples, which fit a processor's cache.
It also bounds the memory of a batch."""


@dataclass
class Posterior:
    """`p_sigma(s_1, ..., s_N | m)`. Chains are `(chain, batch, source, ...)`.

    Attributes:
        mixture: m, as the priors' `output`: a waveform, or magnitudes, which are taken to add up.
    """

    priors: Sequence[WaveformPrior | ScorePrior]
    mixture: Tensor
    random_states: Sequence[RandomState] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Posterior":
        """The posterior of a problem, whose priors must be waveform priors or score priors."""
        priors = [p for p in problem.priors if isinstance(p, WaveformPrior | ScorePrior)]
        if len(priors) < len(problem.priors):
            raise InputError(
                "search: this optimizer needs priors of waveforms, or scores; use AdamSearch"
            )
        return cls(priors, problem.observed(problem.domain()), problem.random_states)

    def by_prior(self, chains: Tensor) -> list[Tensor]:
        """The sources of each prior, `((chain batch), source, ...)`."""
        sizes = [len(prior.sources) for prior in self.priors]
        return list(chains.flatten(0, 1).split(sizes, dim=1))

    def noise_like(self, chains: Tensor) -> Tensor:
        """Standard normal noise, which each mixture draws in its own random state."""
        return map_examples(torch.randn_like, chains, self.random_states, dim=1)

    def residual(self, chains: Tensor) -> Tensor:
        """`m - sum_k s_k`, with an axis of one source."""
        return (self.mixture - chains.sum(dim=2)).unsqueeze(2)

    def report(self, problem: Problem, step: int, chains: Tensor) -> None:
        """Show a step to the problem's watcher, with the chains' mean `|m - sum_k s_k|^2`."""
        if problem.watch:
            problem.report(
                step, self.by_prior(chains), self.residual(chains).square().sum() / len(chains)
            )

    def log_prior(self, chains: Tensor, sigma: float) -> Tensor:
        """`log p_sigma(s_k)`, `(chain, batch, source)`."""
        log_probs = [self._log_prior(group, sigma) for group in _groups(chains)]
        return torch.cat(log_probs).unflatten(0, chains.shape[:2])

    def prior_score(self, chains: Tensor, sigma: float) -> Tensor:
        """`grad log p_sigma(s_k)`, in the shape of the chains."""
        scores = []
        for group in _groups(chains.detach()):
            parts = zip(self.priors, self.by_prior(group[None]), strict=True)
            scores.append(torch.cat([_score(prior, part, sigma) for prior, part in parts], dim=1))
        return torch.cat(scores).nan_to_num().view(chains.shape)

    def _log_prior(self, group: Tensor, sigma: float) -> Tensor:
        parts = zip(self.priors, self.by_prior(group[None]), strict=True)
        return torch.cat([_log_prob(prior, part, sigma) for prior, part in parts], dim=1)


def _log_prob(prior: WaveformPrior | ScorePrior, noisy: Tensor, sigma: float) -> Tensor:
    if isinstance(prior, WaveformPrior):
        return prior.noisy_log_prob(noisy, sigma)
    return prior.log_prob(noisy)


def _score(prior: WaveformPrior | ScorePrior, noisy: Tensor, sigma: float) -> Tensor:
    if isinstance(prior, ScorePrior):
        return prior.score(noisy, sigma).detach()
    noisy = noisy.detach().requires_grad_()
    return torch.autograd.grad(prior.noisy_log_prob(noisy, sigma).sum(), noisy)[0]


def _groups(chains: Tensor) -> Sequence[Tensor]:
    """The chains of all mixtures, as `(chain, source, ...)` groups of `SAMPLES_AT_ONCE`."""
    return chains.flatten(0, 1).split(max(1, SAMPLES_AT_ONCE // chains[0, 0].numel()))
