"""The objective of equation 2. No term compares an estimate with a true source."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.storage.specs import Configurable

Critics = Mapping[str, Callable[[Tensor], Tensor]]
"""Each source's critic d_i, by name and in the order of the sources."""


def wasserstein_distance(critic: Callable[[Tensor], Tensor], real: Tensor, fake: Tensor) -> Tensor:
    """The critic's estimate, `E[d(s)] - E[d(G(x))]`, on `(batch, freq, frame)` magnitudes."""
    real_scores, fake_scores = critic(torch.cat([real, fake])).chunk(2)
    return real_scores.mean() - fake_scores.mean()


def gradient_penalty(critic: Callable[[Tensor], Tensor], real: Tensor, fake: Tensor) -> Tensor:
    """The WGAN-GP penalty (Gulrajani et al., 2017), which keeps a critic 1-Lipschitz.

        E[(||grad d(s_tilde)||_2 - 1)^2],   s_tilde = (1 - e) real + e fake,   e ~ U(0, 1)

    Args:
        real: Magnitudes of solo recordings, `(batch, freq, frame)`.
        fake: The generator's estimates, of the same shape.
    """
    between = real.lerp(fake, torch.rand_like(real[:, :1, :1])).detach().requires_grad_()
    with torch.compiler.set_stance("force_eager"):  # A compiled critic has no second derivative.
        scores = critic(between)
    (gradient,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
    return (gradient.flatten(1).norm(dim=1) - 1).square().mean()


def energy_preservation(estimates: Tensor, mixtures: Tensor) -> Tensor:
    """`E[(sum_i ||s_i(w)||^2 - ||x(w)||^2)^2]`, where the paper's omega, w, is the frame.

    Args:
        estimates: Magnitudes, `(batch, source, freq, frame)`.
        mixtures: Magnitudes, `(batch, freq, frame)`.
    """
    return (estimates.square().sum(dim=(1, 2)) - mixtures.square().sum(dim=1)).square().mean()


@dataclass
class EnergyPreservedWassersteinLoss(Configurable):
    """Equation 2, for the discriminator `D = sum_i alpha_i d_i`. Terms of weight 0 are skipped.

    Args:
        critic_weights: alpha_i, by source. An unlisted source gets 1 / n_sources.
        wasserstein: The weight of the Wasserstein term.
        gradient_penalty: lambda, the weight of the gradient penalty.
        energy: beta, the weight of the energy term.
    """

    critic_weights: dict[str, float] | None = None
    wasserstein: float = 1.0
    gradient_penalty: float = 10.0
    energy: float = 10.0

    def __post_init__(self) -> None:
        if min(self.wasserstein, self.gradient_penalty, self.energy) < 0:
            raise InputError(
                "wasserstein, gradient_penalty, energy: one is negative; give 0 or more"
            )

    def alpha(self, source: str, n_sources: int) -> float:
        """The weight of a source's critic."""
        return (self.critic_weights or {}).get(source, 1 / n_sources)

    def critic_terms(
        self, critics: Critics, real: Tensor, fake: Tensor, penalty_scale: float = 1.0
    ) -> dict[str, Tensor]:
        """What the critics minimise, on `(batch, source, freq, frame)` solos and estimates.

        Args:
            penalty_scale: Multiplies lambda in this step. The paper always has 1.
        """
        terms = {}
        for index, (source, critic) in enumerate(critics.items()):
            alpha, pair = self.alpha(source, len(critics)), (real[:, index], fake[:, index])
            if weight := alpha * self.wasserstein:
                terms[f"wasserstein/{source}"] = -weight * wasserstein_distance(critic, *pair)
            if weight := alpha * self.gradient_penalty * penalty_scale:
                terms[f"penalty/{source}"] = weight * gradient_penalty(critic, *pair)
        return terms

    def generator_terms(
        self, critics: Critics, fake: Tensor, estimates: Tensor, mixtures: Tensor
    ) -> dict[str, Tensor]:
        """What the generator minimises. `fake` is its estimates, as the critics take them."""
        terms = {}
        for index, (source, critic) in enumerate(critics.items()):
            if weight := self.alpha(source, len(critics)) * self.wasserstein:
                terms[f"adversarial/{source}"] = -weight * critic(fake[:, index]).mean()
        if self.energy:
            terms["energy"] = self.energy * energy_preservation(estimates, mixtures)
        return terms
