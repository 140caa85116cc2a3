"""Invertible blocks on `(batch, group, channel, time)`. Groups share no weights.

A group is one source's flow. Packing them into one network trains all sources in one pass.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import torch
from einops import rearrange, reduce
from torch import Tensor, distributed, nn

from lightning_sep.nn.precision import full_precision


class Flow(nn.Module, ABC):
    """Both directions give their result, and the `(batch, group)` log-determinant of that map.

    A `condition`, `(batch, feature)`, reaches the couplings whose networks take one.
    """

    @abstractmethod
    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Map data towards the latent."""

    @abstractmethod
    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Map a latent towards the data."""

    def log_prob(self, x: Tensor, condition: Tensor | None = None) -> Tensor:
        """The log-density of the data under a standard normal latent, `(batch, group)`."""
        z, log_det = self(x, condition)
        return normal_log_prob(z) + log_det


def normal_log_prob(z: Tensor) -> Tensor:
    """The log-density of `z` under the standard normal, `(batch, group)`."""
    return -0.5 * (_total(z.square()) + z[0, 0].numel() * math.log(2 * math.pi))


class Chain(Flow):
    """One flow after another."""

    def __init__(self, flows: Iterable[Flow]) -> None:
        super().__init__()
        self.flows = nn.ModuleList(flows)

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        total = _no_change(x)
        for flow in self.flows:
            x, log_det = flow(x, condition)
            total = total + log_det
        return x, total

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        total = _no_change(z)
        for flow in reversed(self.flows):
            assert isinstance(flow, Flow)
            z, log_det = flow.inverse(z, condition)
            total = total + log_det
        return z, total


class Squeeze(Flow):
    """Halves time and doubles the channels: the even frames' first, and then the odd frames'."""

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        z = rearrange(x, "... channel (time parity) -> ... (parity channel) time", parity=2)
        return z, _no_change(x)

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        x = rearrange(z, "... (parity channel) time -> ... channel (time parity)", parity=2)
        return x, _no_change(z)


class Squeezed(Flow):
    """Runs a flow between a `Squeeze` and its inverse, so that the shape is kept."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self.squeeze, self.flow = Squeeze(), flow

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        z, log_det = self.flow(self.squeeze(x)[0], condition)
        return self.squeeze.inverse(z)[0], log_det

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        x, log_det = self.flow.inverse(self.squeeze(z)[0], condition)
        return self.squeeze.inverse(x)[0], log_det


class Split(Flow):
    """The multi-scale split: only the first half of the channels passes through the flow."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self.flow = flow

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        transformed, factored_out = x.chunk(2, dim=2)
        transformed, log_det = self.flow(transformed, condition)
        return torch.cat([transformed, factored_out], dim=2), log_det

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        transformed, factored_out = z.chunk(2, dim=2)
        transformed, log_det = self.flow.inverse(transformed, condition)
        return torch.cat([transformed, factored_out], dim=2), log_det


class ActNorm(Flow):
    """A shift and a scale for each channel, set to standardise the first training batch.

    That batch is pooled over all ranks, and a checkpoint records that it has been seen.
    """

    def __init__(self, groups: int, channels: int) -> None:
        super().__init__()
        self.mean = nn.Parameter(torch.zeros(groups, channels, 1))
        self.log_scale = nn.Parameter(torch.zeros(groups, channels, 1))
        self.initialised = False

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        if self.training and not self.initialised:
            self._initialise(x)
        return (x - self.mean) * (-self.log_scale).exp(), -self._log_det(x)

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        return torch.addcmul(self.mean, z, self.log_scale.exp()), self._log_det(z)

    def get_extra_state(self) -> Tensor:
        return torch.tensor(self.initialised, device="cpu")

    def set_extra_state(self, state: Tensor) -> None:
        self.initialised = bool(state)

    def _log_det(self, x: Tensor) -> Tensor:
        return (x.shape[-1] * self.log_scale.sum(dim=(1, 2))).expand(len(x), -1)

    @torch.no_grad()
    def _initialise(self, x: Tensor) -> None:
        pattern = "power batch group channel time -> power group channel 1"
        moments = reduce(torch.stack([x, x.square()]).float(), pattern, "mean")
        if distributed.is_available() and distributed.is_initialized():
            distributed.all_reduce(moments)
            moments /= distributed.get_world_size()
        mean, square = moments
        self.mean.copy_(mean)
        self.log_scale.copy_(0.5 * (square - mean.square()).clamp_min(1e-8).log())
        self.initialised = True


class InvertibleConv(Flow):
    """Glow-TTS's 1x1 convolution: one small matrix, shared by sets of `size` channels.

    Each set has as many channels from the first half as from the second.
    """

    def __init__(self, groups: int, size: int = 4) -> None:
        super().__init__()
        self.matrix = nn.Parameter(torch.linalg.qr(torch.randn(groups, size, size)).Q.contiguous())

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        return self._mix(x, self.matrix)

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        return self._mix(z, self.inverse_matrix())

    def inverse_matrix(self) -> Tensor:
        """`Tensor.inverse` would wait for a GPU, to learn whether the matrix was singular."""
        inverse: Tensor = torch.linalg.inv_ex(self.matrix).inverse
        return inverse

    def _mix(self, x: Tensor, matrix: Tensor) -> tuple[Tensor, Tensor]:
        sizes = {"half": 2, "member": matrix.shape[-1] // 2, "time": x.shape[-1]}
        channels, sets = "(half set member) time", "(half member) (set time)"
        grouped = rearrange(x, f"batch group {channels} -> batch group {sets}", **sizes)
        # Rounding the data itself to half precision would break the inverse.
        with full_precision(x):
            mixed = matrix @ grouped
        log_det = grouped.shape[-1] * matrix.slogdet().logabsdet
        z = rearrange(mixed, f"batch group {sets} -> batch group {channels}", **sizes)
        return z, log_det.expand(len(x), -1)


class Coupling(Flow):
    """Shifts one half of the channels by a function of the other half, and may scale it.

    Args:
        network: Maps a half and the condition to a shift. If it gives twice as many channels,
            the rest are a log-scale, and the coupling is affine. If not, it preserves volume.
        swap: Change the first half, and not the second.
    """

    def __init__(self, network: nn.Module, swap: bool = False) -> None:
        super().__init__()
        self.network, self.swap = network, swap

    def forward(self, x: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        kept, changed, shift, *scale = self._split(x, condition)
        if not scale:
            return self._join(kept, changed - shift), _no_change(x)
        return self._join(kept, (changed - shift) * (-scale[0]).exp()), -_total(scale[0])

    def inverse(self, z: Tensor, condition: Tensor | None = None) -> tuple[Tensor, Tensor]:
        kept, changed, shift, *scale = self._split(z, condition)
        if not scale:
            return self._join(kept, changed + shift), _no_change(z)
        return self._join(kept, torch.addcmul(shift, changed, scale[0].exp())), _total(scale[0])

    def _split(self, x: Tensor, condition: Tensor | None) -> tuple[Tensor, ...]:
        kept, changed = x.chunk(2, dim=2)[:: -1 if self.swap else 1]
        outputs = self.network(kept, condition).to(x.dtype)
        return kept, changed, *outputs.split(changed.shape[2], dim=2)

    def _join(self, kept: Tensor, changed: Tensor) -> Tensor:
        return torch.cat([changed, kept] if self.swap else [kept, changed], dim=2)


def _total(values: Tensor) -> Tensor:
    return values.sum(dim=(2, 3))


def _no_change(x: Tensor) -> Tensor:
    return x.new_zeros(x.shape[:2])
