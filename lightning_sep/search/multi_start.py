"""Our variant of Langevin dynamics, for posteriors with a mode for each order of the sources."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count as count_up

import torch
from torch import Tensor

from lightning_sep.audio.convert import rms
from lightning_sep.contracts import Progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.search.assignment import best_assignments
from lightning_sep.search.langevin import AnnealedLangevin, clipped_score
from lightning_sep.search.posterior import Posterior
from lightning_sep.search.problem import Problem


@dataclass(kw_only=True)
class MultiStartLangevin(AnnealedLangevin):
    """Ours: annealed Langevin dynamics with successive halving of chains, and source swaps.

    Args:
        hard_constraint: Project the sources onto `sum_k s_k = m` after each step, in place of the
            Gaussian mixing term.
        temperature: Scales the injected noise. Below 1, chains stay nearer to the modes.
        starts: With more than one, this many chains are halved down to the likeliest, and the
            samples are all drawn around that. Their spread leaves out the other chains' modes.
        resample_sigma: The noise level at which the samples start from that chain.
        swaps: How many times the sources are permuted to their likeliest order among the priors.
        guided_steps: If not 0, and another model initialises the sources, the samples start from
            its estimate. They take this many steps, and proportionally fewer swaps.
        guided_sigma: The noise level at which they start.
    """

    needs_density = True
    hard_constraint: bool = True
    temperature: float = 1.0
    starts: int = 1
    resample_sigma: float = 0.05
    swaps: int = 0
    guided_steps: int = 0
    guided_sigma: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(starts=self.starts, resample_sigma=self.resample_sigma)
        if self.guided_steps and self.guided_sigma < self.sigma_min:
            raise InputError(
                f"guided_sigma: {self.guided_sigma} is below sigma_min; put them in order"
            )
        if min(self.temperature, self.swaps, self.guided_steps) < 0:
            raise InputError("temperature, swaps, guided_steps: one is negative; give 0 or more")

    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        posterior, sampler, starts = Posterior.of(problem), self, problem.start()
        if steps and self.guided_steps and all(start.any() for start in starts):
            swaps, steps = self.swaps * self.guided_steps // steps, self.guided_steps
            sampler = replace(self, sigma_max=self.guided_sigma, starts=1, swaps=swaps)
        chains, sigmas = torch.cat(starts, dim=1).detach()[None], sampler.sigmas(steps)
        stages = [(self.samples, sigmas, False)]
        if sampler.starts > 1:
            later = [sigma for sigma in sigmas if sigma <= self.resample_sigma]
            stages = [(self.starts, sigmas, True), (self.samples, later, False)]
        done, total = count_up(1), sum(len(levels) for _, levels, _ in stages)

        def after_step(chains: Tensor) -> None:
            progress((step := next(done)) / total)
            posterior.report(problem, step, chains)

        for stage in stages:
            chains = sampler._anneal(posterior, chains, *stage, after_step)
        return posterior.by_prior(chains)

    def _anneal(
        self,
        posterior: Posterior,
        start: Tensor,
        n_chains: int,
        sigmas: Sequence[float],
        halve: bool,
        after_step: Callable[[Tensor], None],
    ) -> Tensor:
        """Run some chains from a start. With `halve`, only the likeliest is left at the end."""
        if not sigmas:
            return start
        chains = start.expand(n_chains, -1, -1, -1)
        noise = posterior.noise_like(chains)
        chains = self._project(posterior, chains + self.temperature * sigmas[0] * noise)
        swaps = self.swaps if halve or self.starts == 1 else 0
        swap_at = evenly_spaced(swaps, len(sigmas) // 4, len(sigmas))
        halve_at = evenly_spaced((n_chains - 1).bit_length() * halve, len(sigmas) // 3, len(sigmas))
        for step, sigma in enumerate(sigmas, start=1):
            eta, score = self.step_size * sigma**2, clipped_score(posterior, chains, sigma)
            if not self.hard_constraint:
                score = score + posterior.residual(chains) / sigma**2
            # The mean of two draws gives a Gaussian its exact variance, at any stable step size
            # (Leimkuhler and Matthews, 2013).
            earlier, noise = noise, posterior.noise_like(chains)
            diffusion = self.temperature * (2 * eta) ** 0.5 * (earlier + noise) / 2
            chains = self._project(posterior, chains + eta * score + diffusion)
            if step in swap_at:
                chains = likeliest_permutation(posterior, chains, sigma)
            for _ in range(halve_at.count(step)):
                chains = likelier_half(posterior, chains, sigma)
                noise = posterior.noise_like(chains)
            after_step(chains)
        return chains

    def _project(self, posterior: Posterior, chains: Tensor) -> Tensor:
        # Splitting the residual evenly gives the same posterior as letting one source take it all.
        if self.hard_constraint:
            return chains + posterior.residual(chains) / chains.shape[2]
        return chains


@torch.no_grad()
def likeliest_permutation(posterior: Posterior, chains: Tensor, sigma: float) -> Tensor:
    """Give each waveform to the prior that suits it best. The sum is unchanged."""
    # Below a temperature of 1, chains hold less noise than the priors expect, which would mislead.
    noise_std = rms(chains.diff(dim=-1)).amin(dim=2, keepdim=True)[..., None] / 2**0.5
    noisy = chains + (sigma**2 - noise_std**2).relu().sqrt() * posterior.noise_like(
        chains[:, :, :1]
    )
    return chains.take_along_dim(likeliest_order(posterior, noisy, sigma), dim=2)


@torch.no_grad()
def likeliest_order(posterior: Posterior, noisy: Tensor, sigma: float) -> Tensor:
    """The index of the waveform that each prior should take, `(chain, batch, source, 1)`."""
    count = noisy.shape[2]
    copies = (waveform.repeat(1, 1, count, 1) for waveform in noisy.split(1, dim=2))
    columns = [posterior.log_prior(waveforms, sigma) for waveforms in copies]
    order = best_assignments(torch.stack(columns, dim=-1).flatten(0, 1).nan_to_num(-1e30))
    return order.reshape(*noisy.shape[:3], 1)


@torch.no_grad()
def likelier_half(posterior: Posterior, chains: Tensor, sigma: float) -> Tensor:
    """Keep, for each mixture, the half of its chains that the priors find likelier."""
    log_probs = posterior.log_prior(chains, sigma).sum(dim=-1).nan_to_num(-1e30)
    kept = log_probs.topk((len(chains) + 1) // 2, dim=0).indices
    return chains.take_along_dim(kept[..., None, None], dim=0)


def evenly_spaced(count: int, first: int, last: int) -> list[int]:
    """`count` steps after `first`, that end at `last`."""
    return [max(1, first + (last - first) * (index + 1) // count) for index in range(count)]
