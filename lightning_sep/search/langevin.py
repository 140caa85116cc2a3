"""Annealed Langevin dynamics (Jayaram and Thickstun, 2020), over waveform priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count as count_up
from typing import Literal

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from lightning_sep.audio.convert import rms
from lightning_sep.contracts import Progress, WaveformPrior
from lightning_sep.errors import InputError, require_positive
from lightning_sep.search.optimizers import SearchOptimizer
from lightning_sep.search.problem import Problem

MAX_PULL = 4.0
"""The most that a prior may pull one value, in deviations of the noise. Off their data, flows
have gradients steep enough to throw a chain away."""


@dataclass
class LangevinSearch(SearchOptimizer):
    """Samples the posterior of the sources, under less and less noise.

    At a noise of `s`, and with `eta = step_size * s^2`, a step is

        x <- x + eta * grad log p_s(x | mixture) + temperature * sqrt(2 eta) * normal

    The search's `fit` and `prior_weight` play no part.

    Args:
        highest: The first deviation of the noise. A source's RMS is about 0.07.
        lowest: The last.
        levels: How many deviations there are, in equal ratios. By default, one for each step.
        mixing: `hard` keeps the sources' sum at the mixture. `gaussian` is the thesis's term, in
            which the sum may miss it by the noise's deviation.
        temperature: 1 samples the posterior. Below that, chains stay nearer to its peaks.
        samples: How many samples are averaged.
        starts: With more than one, this many chains first compete, and the samples are all drawn
            around the likeliest. Their spread then leaves out the other chains' answers.
        resample_from: The deviation at which the samples set out from that chain.
        swaps: How many times in a descent sources may change places, if that is likelier.
        guided_steps: If not 0, and another model gives the priors their start, no chains compete.
            The samples set out from that start and take this many steps, with their share of swaps.
        guided_from: The deviation at which they set out.
    """

    highest: float = 0.1
    lowest: float = 0.001
    levels: int | None = None
    step_size: float = 0.3
    mixing: Literal["hard", "gaussian"] = "hard"
    temperature: float = 1.0
    samples: int = 4
    starts: int = 1
    resample_from: float = 0.05
    swaps: int = 0
    guided_steps: int = 0
    guided_from: float = 0.1

    def __post_init__(self) -> None:
        require_positive(lowest=self.lowest, step_size=self.step_size, samples=self.samples)
        require_positive(starts=self.starts, resample_from=self.resample_from)
        require_positive(levels=1 if self.levels is None else self.levels)
        if self.highest < self.lowest:
            raise InputError(f"highest: {self.highest} is below lowest; put them in order")
        if self.guided_steps and self.guided_from < self.lowest:
            raise InputError(f"guided_from: {self.guided_from} is below lowest; put them in order")
        if min(self.temperature, self.swaps, self.guided_steps) < 0:
            raise InputError("temperature, swaps, guided_steps: one is negative; give 0 or more")

    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        priors = [prior for prior in problem.priors if isinstance(prior, WaveformPrior)]
        if len(priors) < len(problem.priors):
            raise InputError("search: LangevinSearch needs priors of waveforms; use AdamSearch")
        sampler, starts = self, problem.start()
        if steps and self.guided_steps and all(start.any() for start in starts):
            swaps, steps = self.swaps * self.guided_steps // steps, self.guided_steps
            sampler = replace(self, highest=self.guided_from, starts=1, swaps=swaps)
        chain = torch.cat(starts, dim=1).detach()[None]
        return sampler._sample(_Posterior(priors, problem.mixture), chain, steps, progress)

    def _sample(
        self, posterior: "_Posterior", chains: Tensor, steps: int, progress: Progress
    ) -> list[Tensor]:
        noises = self._noises(steps)
        stages = [(self.samples, noises, False)]
        if self.starts > 1:
            later = [noise for noise in noises if noise <= self.resample_from]
            stages = [(self.starts, noises, True), (self.samples, later, False)]
        done, total = count_up(1), sum(len(levels) for _, levels, _ in stages)
        for stage in stages:
            chains = self._descend(posterior, chains, *stage, lambda: progress(next(done) / total))
        return posterior.by_prior(chains.flatten(0, 1))

    def _noises(self, steps: int) -> list[float]:
        levels = np.geomspace(self.highest, self.lowest, self.levels or steps)
        return [float(levels[step * len(levels) // steps]) for step in range(steps)]

    def _descend(
        self,
        posterior: "_Posterior",
        start: Tensor,
        number: int,
        noises: Sequence[float],
        compete: bool,
        after_step: Callable[[], None],
    ) -> Tensor:
        """Run some chains, `(chain, batch, source, time)`. If they compete, one is left."""
        if not noises:
            return start
        chains = start.expand(number, -1, -1, -1)
        kick = torch.randn_like(chains)
        chains = self._constrain(posterior, chains + self.temperature * noises[0] * kick)
        swapping = compete or self.starts == 1
        swap_at = _spread_out(self.swaps * swapping, len(noises) // 4, len(noises))
        cull_at = _spread_out((number - 1).bit_length() * compete, len(noises) // 3, len(noises))
        for step, noise in enumerate(noises, start=1):
            pull = (noise * posterior.prior_gradient(chains, noise)).clamp(-MAX_PULL, MAX_PULL)
            if self.mixing == "gaussian":
                pull = pull + posterior.miss(chains) / noise
            # The mean of two kicks gives a Gaussian its exact variance, at any stable step size
            # (Leimkuhler and Matthews, 2013).
            earlier, kick = kick, torch.randn_like(chains)
            shake = self.temperature * (2 * self.step_size) ** 0.5 * (earlier + kick) / 2
            chains = self._constrain(posterior, chains + noise * (self.step_size * pull + shake))
            if step in swap_at:
                chains = posterior.in_likeliest_order(chains, noise)
            for _ in range(cull_at.count(step)):
                chains = posterior.likelier_half(chains, noise)
                kick = torch.randn_like(chains)
            after_step()
        return chains

    def _constrain(self, posterior: "_Posterior", chains: Tensor) -> Tensor:
        # Sharing the miss evenly has the same posterior as letting one source take it all.
        if self.mixing == "hard":
            return chains + posterior.miss(chains) / chains.shape[2]
        return chains


@dataclass
class _Posterior:
    """What a sampler asks of priors and a mixture. Chains are `(chain, batch, source, time)`."""

    priors: Sequence[WaveformPrior]
    mixture: Tensor

    def by_prior(self, sources: Tensor) -> list[Tensor]:
        return list(sources.split([len(prior.sources) for prior in self.priors], dim=1))

    def miss(self, chains: Tensor) -> Tensor:
        return (self.mixture - chains.sum(dim=2)).unsqueeze(2)

    def log_prob(self, chains: Tensor, noise: float) -> Tensor:
        parts = zip(self.priors, self.by_prior(chains.flatten(0, 1)), strict=True)
        scores = torch.cat([prior.noisy_log_prob(part, noise) for prior, part in parts], dim=1)
        return scores.unflatten(0, chains.shape[:2])

    def prior_gradient(self, chains: Tensor, noise: float) -> Tensor:
        gradients = []
        for chain in chains.detach().split(max(1, 2**18 // chains[0].numel())):  # Cache-sized.
            total = self.log_prob(chain.requires_grad_(), noise).sum()
            gradients.append(torch.autograd.grad(total, chain)[0])
        return torch.cat(gradients).nan_to_num()

    @torch.no_grad()
    def in_likeliest_order(self, chains: Tensor, noise: float) -> Tensor:
        """Give each waveform to the prior that suits it best. The sum is unchanged."""
        count, noisy = chains.shape[2], self._topped_up(chains, noise)
        tables = torch.stack(
            [self.log_prob(noisy[:, :, [index] * count], noise) for index in range(count)], dim=-1
        )
        orders = [
            linear_sum_assignment(table, maximize=True)[1]
            for table in tables.flatten(0, 1).nan_to_num(-1e30).cpu().numpy()
        ]
        order = torch.from_numpy(np.stack(orders)).to(chains.device)
        return chains.take_along_dim(order.reshape(*chains.shape[:3], 1), dim=2)

    @torch.no_grad()
    def likelier_half(self, chains: Tensor, noise: float) -> Tensor:
        scores = self.log_prob(chains, noise).sum(dim=-1).nan_to_num(-1e30)
        kept = scores.topk((len(chains) + 1) // 2, dim=0).indices
        return chains.take_along_dim(kept[..., None, None], dim=0)

    def _topped_up(self, chains: Tensor, noise: float) -> Tensor:
        """Cool chains hold less noise than the priors expect, which would mislead a comparison."""
        held = rms(chains.diff(dim=-1)).amin(dim=2, keepdim=True)[..., None] / 2**0.5
        return chains + (noise**2 - held**2).relu().sqrt() * torch.randn_like(chains[:, :, :1])


def _spread_out(count: int, first: int, last: int) -> list[int]:
    """`count` steps after `first`, evenly spaced, that end at `last`."""
    return [max(1, first + (last - first) * (index + 1) // count) for index in range(count)]
