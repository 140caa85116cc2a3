"""Our variant: a volume-preserving flow (NICE, Dinh et al., 2015) on compressed magnitudes."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from lightning_sep.errors import require_positive
from lightning_sep.methods.instglow.glow import Glow
from lightning_sep.methods.instglow.module import InstGlow
from lightning_sep.nn.flows import ActNorm, Coupling, Flow, Squeeze
from lightning_sep.storage.specs import configurable


class Nice(Glow):
    """Ours: one ActNorm, and then couplings that alternate between the even and the odd frames.

    It has no 1x1 convolutions. With additive couplings, the latent's density is the source's.
    """

    affine: bool = False

    def create_layers(self, n_sources: int, bins: int) -> None:
        flows: list[Flow] = [Squeeze(), ActNorm(n_sources, 2 * bins)]
        for block in range(self.n_blocks):
            flows.append(Coupling(self.wavenet(n_sources, bins), swap=block % 2 == 1))
        self.flows = nn.ModuleList(flows)


@configurable
class NicePrior(InstGlow):
    """Our variant of InstGlow, which trains in minutes with `configs/instglow/nice-prior.yaml`.

    Args:
        magnitude_power: The flows model magnitudes to this power.
        warmup: The learning rate rises over this many steps.
        flow: The architecture of each source's flow.
    """

    name = "nice-prior"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        flow: Glow = Nice(),
        magnitude_power: float = 1.0,
        warmup: int = 1,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, flow=flow, **kwargs)
        require_positive(magnitude_power=magnitude_power, warmup=warmup)
        self.magnitude_power, self.warmup = magnitude_power, warmup

    def features(self, samples: Tensor) -> Tensor:
        return super().features(samples).pow(self.magnitude_power)

    def magnitudes(self, features: Tensor) -> Tensor:
        features, power = super().magnitudes(features), self.magnitude_power
        return features if power == 1 else features.abs().pow(1 / power)

    def learning_rate_factor(self, step: int) -> float:
        return min(1, (step + 1) / self.warmup) * super().learning_rate_factor(step)
