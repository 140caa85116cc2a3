"""The posterior of waveforms given their sum, as a sampler needs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.contracts import WaveformPrior
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import RandomState, map_examples
from lightning_sep.search.problem import Problem

SAMPLES_AT_ONCE = 2**18
"""Chains go through the priors in groups of this many samples, which fit a processor's cache.
It also bounds the memory of a batch."""


@dataclass
class Posterior:
    """`p_sigma(s_1, ..., s_N | m)`. Chains are `(chain, batch, source, time)`."""

    priors: Sequence[WaveformPrior]
    mixture: Tensor
    random_states: Sequence[RandomState] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Posterior":
        """The posterior of a problem, all of whose priors must be waveform priors."""
        priors = [prior for prior in problem.priors if isinstance(prior, WaveformPrior)]
        if len(priors) < len(problem.priors):
            raise InputError("search: Langevin dynamics needs priors of waveforms; use AdamSearch")
        return cls(priors, problem.mixture, problem.random_states)

    def by_prior(self, chains: Tensor) -> list[Tensor]:
        """The sources of each prior, `((chain batch), source, time)`."""
        sizes = [len(prior.sources) for prior in self.priors]
        return list(chains.flatten(0, 1).split(sizes, dim=1))

    def noise_like(self, chains: Tensor) -> Tensor:
        """Standard normal noise, which each mixture draws in its own random state."""
        return map_examples(torch.randn_like, chains, self.random_states, dim=1)

    def residual(self, chains: Tensor) -> Tensor:
        """`m - sum_k s_k`, with an axis of one source."""
        return (self.mixture - chains.sum(dim=2)).unsqueeze(2)

    def log_prior(self, chains: Tensor, sigma: float) -> Tensor:
        """`log p_sigma(s_k)`, `(chain, batch, source)`."""
        log_probs = [self._log_prior(group, sigma) for group in _groups(chains)]
        return torch.cat(log_probs).unflatten(0, chains.shape[:2])

    def prior_score(self, chains: Tensor, sigma: float) -> Tensor:
        """`grad log p_sigma(s_k)`, in the shape of the chains."""
        scores = []
        for group in _groups(chains.detach()):
            total = self._log_prior(group.requires_grad_(), sigma).sum()
            scores.append(torch.autograd.grad(total, group)[0])
        return torch.cat(scores).nan_to_num().view(chains.shape)

    def _log_prior(self, group: Tensor, sigma: float) -> Tensor:
        parts = zip(self.priors, self.by_prior(group[None]), strict=True)
        return torch.cat([prior.noisy_log_prob(part, sigma) for prior, part in parts], dim=1)


def _groups(chains: Tensor) -> Sequence[Tensor]:
    """The chains of all mixtures, as `(chain, source, time)` groups of `SAMPLES_AT_ONCE`."""
    return chains.flatten(0, 1).split(max(1, SAMPLES_AT_ONCE // chains[0, 0].numel()))
