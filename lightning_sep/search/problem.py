"""One mixture's objective, over the latents of any number of priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import torch
from torch import Tensor

from lightning_sep.audio.estimates import Estimates
from lightning_sep.contracts import SourcePrior
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import RandomState, map_examples, seeded
from lightning_sep.search.losses import ReconstructionLoss

PriorTerm = Literal["latent", "source"]


@dataclass(frozen=True)
class SearchStep:
    """The state of a search after one of its steps.

    Attributes:
        step: From 1, in each chunk.
        loss: What the optimiser minimises. For our samplers, the squared error of the sources' sum.
        estimates: `(batch, source, ...)`, or for a sampler `((sample batch), source, ...)`.
        latents: A copy of each prior's.
    """

    step: int
    loss: float
    estimates: Estimates
    latents: list[Tensor]


@dataclass
class Problem:
    """The negative of InstGlow's equation 6, with the weight gamma of its section III-C.

        -log p(x | s_1, ..., s_n) - gamma sum_i log p(s_i),   s_i = f_i(z_i)

    It is a sum, and not a mean, so that an optimiser's settings suit a mixture of any length.

    Attributes:
        mixture: x, `(batch, time)`.
        prior_weight: gamma.
        prior_term: `source` for p(s_i), or `latent` for p(z_i) in its place.
        random_states: One for each mixture, so that what it draws does not depend on the others.
            With none, they all draw from the caller's.
        watch: Takes each step that the optimiser reports.
    """

    priors: Sequence[SourcePrior]
    mixture: Tensor
    reconstruction: ReconstructionLoss
    prior_weight: float
    prior_term: PriorTerm
    random_states: Sequence[RandomState] = ()
    watch: Callable[[SearchStep], object] | None = None
    _observations: dict[type[Estimates], Tensor] = field(default_factory=dict, init=False)

    def with_fixed_weights(self) -> "Problem":
        """The same problem, for an optimiser that needs only the gradients of the latents."""
        return replace(self, priors=[prior.with_fixed_weights() for prior in self.priors])

    def start(self, samples: int = 1) -> list[Tensor]:
        """Each prior's starting latent, repeated along `(sample batch)`."""
        starts = (map_examples(p.start, self.mixture, self.random_states) for p in self.priors)
        return [torch.cat([start] * samples) for start in starts]

    def report(self, step: int, latents: Sequence[Tensor], loss: Tensor | None = None) -> None:
        """Show a step to the watcher, if there is one. By default, its loss is `self.loss`."""
        if self.watch is None:
            return
        latents = [latent.detach().clone() for latent in latents]
        # A synthesiser draws noise as it decodes, which must not change the search's own draws.
        with torch.no_grad(), seeded(0, self.mixture.device):
            value = self.loss(latents) if loss is None else loss
            self.watch(SearchStep(step, float(value), self.estimates(latents), latents))

    def domain(self, raw: bool = False) -> type[Estimates]:
        """What all the priors give."""
        domain, *others = {prior.rendered_output if raw else prior.output for prior in self.priors}
        if others:
            raise InputError(
                "checkpoint: some give waveforms and some magnitudes; use one kind, or drop --raw"
            )
        return domain

    def estimates(self, latents: Sequence[Tensor], raw: bool = False) -> Estimates:
        """The estimates of all sources, `(batch, source, ...)`, as long as the mixture."""
        pairs = zip(self.priors, latents, strict=True)
        return self._joined([p.render(z) if raw else p.decode(z) for p, z in pairs], raw)

    def _joined(self, decoded: Sequence[Tensor], raw: bool = False) -> Estimates:
        domain = self.domain(raw)
        trimmed = [values[..., : self.observed(domain).shape[-1]] for values in decoded]
        return domain(trimmed[0] if len(trimmed) == 1 else torch.cat(trimmed, dim=1))

    def decode(self, latents: Sequence[Tensor], raw: bool = False) -> Tensor:
        """The values of `estimates`."""
        return self.estimates(latents, raw).values

    def observed(self, domain: type[Estimates]) -> Tensor:
        """The mixture, in the domain of such estimates."""
        if domain not in self._observations:
            self._observations[domain] = domain.transform(self.mixture, self.priors[0].stft)
        return self._observations[domain]

    def loss(self, latents: Sequence[Tensor]) -> Tensor:
        """What the search minimises."""
        pairs, log_priors = list(zip(self.priors, latents, strict=True)), list[Tensor]()
        if self.prior_weight and self.prior_term == "source":
            both = [prior.decode_with_likelihood(latent) for prior, latent in pairs]
            estimates = self._joined([decoded for decoded, _ in both])
            log_priors = [log_likelihood for _, log_likelihood in both]
        else:
            estimates = self.estimates(latents)
            if self.prior_weight:
                log_priors = [prior.log_prob(latent) for prior, latent in pairs]
        observed = self.observed(type(estimates))
        if (samples := len(estimates.values) // len(observed)) > 1:
            observed = torch.cat([observed] * samples)
        loss = self.reconstruction(estimates.values, observed).sum()
        for log_prior in log_priors:
            loss = loss - self.prior_weight * log_prior.sum()
        return loss
