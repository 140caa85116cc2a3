"""Our search of waveform priors for steady sounds, over masks and not over samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from lightning_sep.contracts import Progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.nn.optimizers import adam
from lightning_sep.search.langevin import clipped_score
from lightning_sep.search.multi_start import evenly_spaced, likeliest_order
from lightning_sep.search.optimizers import SearchOptimizer
from lightning_sep.search.posterior import Posterior
from lightning_sep.search.problem import Problem

BETAS = (0.8, 0.95)
"""Adam's, for a search of only tens of steps."""


@dataclass
class MaskSearch(SearchOptimizer):
    """Ours: gradient ascent of the priors' density, over a mask that is constant in time.

        max_a E[sum_k log p_sigma(s_k + sigma epsilon)],   s_k = filtered(m, softmax(a)_k)

    with a logit `a_kf` for each source and each bin of the priors' STFT, and a standard normal
    epsilon. The sources always add up to the mixture. A few steps move a whole partial from one
    source to another, where Langevin dynamics would leave it. Each sound must keep its spectrum
    throughout a chunk. The search's `loss` and `prior_weight` play no part.

    Args:
        sigmas: The standard deviations of the noise, which share the steps equally, in this order.
        learning_rate: The size of Adam's step, in logits.
        swaps: How many times the masks are permuted to their likeliest order among the priors.
        samples: How many searches are run, each under its own noise. The estimate is their mean.
    """

    takes_batches = True
    needs_density = True
    sigmas: Sequence[float] = (0.1, 0.032, 0.01)
    learning_rate: float = 0.3
    swaps: int = 5
    samples: int = 1

    def __post_init__(self) -> None:
        require_positive(sigmas=min(self.sigmas, default=0), learning_rate=self.learning_rate)
        require_positive(samples=self.samples)
        if self.swaps < 0:
            raise InputError(f"swaps: {self.swaps} is negative; give 0 or more")

    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        posterior, stft = Posterior.of(problem), problem.priors[0].stft
        mixture, n_sources = posterior.mixture, sum(len(prior.sources) for prior in problem.priors)

        def masked(logits: Tensor) -> Tensor:
            return filtered(mixture[:, None], logits.softmax(dim=2), stft.n_fft)

        logits = mixture.new_zeros(self.samples, len(mixture), n_sources, stft.bins)
        optimizer = adam([([logits.requires_grad_()], self.learning_rate)], betas=BETAS)
        swap_at = evenly_spaced(self.swaps, 0, steps * self.swaps // (self.swaps + 1))
        for step in range(1, steps + 1):
            sigma = self.sigmas[(step - 1) * len(self.sigmas) // steps]
            sources = masked(logits)
            noisy = sources.detach() + sigma * posterior.noise_like(sources)
            optimizer.zero_grad()
            sources.backward(-clipped_score(posterior, noisy, sigma))
            optimizer.step()
            with torch.no_grad():
                if step in swap_at:
                    order = likeliest_order(posterior, noisy, sigma)
                    logits.copy_(logits.take_along_dim(order, dim=2))
                    optimizer.state.clear()  # Its moments were those of the old order.
                progress(step / steps)
                if problem.watch:
                    posterior.report(problem, step, masked(logits))
        return posterior.by_prior(masked(logits.detach()))


def filtered(samples: Tensor, gains: Tensor, n_fft: int) -> Tensor:
    """Filter `(..., time)` by `(..., freq)` gains, with a zero-phase FIR of the window method.

    Masking an STFT would do much the same, but `torch.istft` waits for a GPU.
    """
    length, delay = samples.shape[-1], n_fft // 2
    window = torch.hann_window(2 * delay, dtype=samples.dtype, device=samples.device)
    taps = torch.fft.irfft(gains, n_fft).roll(delay, dims=-1)[..., : len(window)] * window
    size = next_fast_len(length + n_fft, real=True)
    product = torch.fft.rfft(samples, size) * torch.fft.rfft(taps, size)
    return torch.fft.irfft(product, size)[..., delay : delay + length]
