"""`Glow.inverse` and its gradient for a search on a CPU, where the weights do not change.

All that depends on the weights alone is computed once. The channels are ordered so that no layer
has to copy them, and the backward pass is written out, so that it can work in place.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import torch
from einops import rearrange
from torch import Tensor
from torch.autograd.function import once_differentiable

from lightning_sep.methods.instglow.folded.gated_layers import GatedLayer, GatedLayers, weights_of
from lightning_sep.methods.instglow.folded.winograd import TAPS
from lightning_sep.methods.instglow.glow import Glow

MEMBERS = 2
"""A set of the 1x1 convolution has this many channels from each half."""
FRAME_MULTIPLE = 16
"""Products of matrices are quickest on rows of whole cache lines."""


def can_fold(flow: Glow) -> bool:
    """Whether it has the paper's layers, in any number and width, and runs plainly on a CPU."""
    is_published = flow.affine and flow.kernel_size == TAPS and set(flow.dilations) == {1}
    is_on_cpu = all(weights.is_cpu for weights in flow.parameters())
    is_plain = not flow.training and not torch.is_autocast_enabled("cpu")
    return type(flow) is Glow and is_published and is_on_cpu and is_plain


class FoldedGlow:
    """Maps latents to spectrograms and their log-determinants. Only the latents get gradients."""

    @torch.no_grad()
    def __init__(self, flow: Glow) -> None:
        layers: list[Any] = list(flow.flows)[1:]
        blocks = list(zip(layers[::3], layers[1::3], layers[2::3], strict=True))
        self.sources = [
            [_Block(norm, conv, coupling, source) for norm, conv, coupling in reversed(blocks)]
            for source in range(len(layers[0].mean))
        ]
        self.width = flow.hidden_channels
        self.state: _State | None = None

    def __call__(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        channels, frames = latent.shape[2:]
        if self.state is None or self.state.frames != frames:
            self.state = _State(latent, channels // 2, frames, self.width)
        features, log_det = _Inverse.apply(latent, self.sources, self.state)
        return features, log_det


class _Inverse(torch.autograd.Function):
    """One source of one example at a time, so that its tensors stay in the cache."""

    @staticmethod
    def forward(
        ctx: Any, latent: Tensor, sources: list[list["_Block"]], state: "_State"
    ) -> tuple[Tensor, Tensor]:
        batch, _, channels, frames = latent.shape
        features = latent.new_empty(batch, len(sources), channels // 2, 2 * frames)
        log_det, saved = latent.new_zeros(batch, len(sources)), list[Tensor]()
        for example, source in product(range(batch), range(len(sources))):
            state.load(latent[example, source].chunk(2))
            for block in sources[source]:
                log_det[example, source] += block.forward(state, saved)
            state.store(_even_and_odd_frames(features[example, source]))
        ctx.sources, ctx.state = sources, state
        ctx.save_for_backward(*saved)
        return features, log_det

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor, log_det_grad: Tensor) -> tuple[Tensor, None, None]:
        batch, count, bins, frames = grad.shape
        latent_grad = grad.new_empty(batch, count, 2 * bins, frames // 2)
        state, saved = ctx.state, list(ctx.saved_tensors)
        for example, source in product(range(batch)[::-1], range(count)[::-1]):
            state.load(_even_and_odd_frames(grad[example, source]))
            for block in reversed(ctx.sources[source]):
                block.backward(state, saved, log_det_grad[example, source])
            state.store(latent_grad[example, source].chunk(2))
        return latent_grad, None, None


class _State:
    """The values between two blocks, or their gradients, and the memory that blocks work in.

    Attributes:
        halves: `(2, channel, frame)`: the half that a coupling keeps, and the half that it changes.
            In each, the first members of all sets come before the second. Frames are padded.
        spare: As much room again.
        padded_grad: The gradient of a WaveNet's first hidden layer, `(frame, width)`.
        hidden: A WaveNet's last hidden layer, `(frame, width + 1)`, with ones for the biases.
    """

    def __init__(self, like: Tensor, channels: int, frames: int, width: int) -> None:
        self.frames, padded = frames, frames + -frames % FRAME_MULTIPLE
        self.halves, self.spare = like.new_empty(2, 2, channels, padded)
        self.hidden, self.padded_grad = (
            like.new_zeros(padded, width + 1),
            like.new_zeros(padded, width),
        )
        self.hidden[:frames, -1] = 1
        self.gated_layers = GatedLayers(like, frames, width)

    def load(self, halves: Sequence[Tensor]) -> None:
        """Copy two `(channel, frame)` halves, whose channels are in the flow's order."""
        self.halves[..., self.frames :] = 0
        for own, half in self._beside(halves):
            own.copy_(half)

    def store(self, halves: Sequence[Tensor]) -> None:
        """The inverse of `load`."""
        for own, half in self._beside(halves):
            half.copy_(own)

    def mix(self, matrix: Tensor, bias: Tensor | None = None) -> None:
        """The 1x1 convolution, which in this order of channels is one product of matrices."""
        mixed = self.spare.zero_() if bias is None else self.spare.copy_(bias)
        mixed.view(len(matrix), -1).addmm_(matrix, self.halves.view(len(matrix), -1))
        self.halves, self.spare = self.spare, self.halves

    def _beside(self, halves: Sequence[Tensor]) -> Iterator[tuple[Tensor, Tensor]]:
        for own, half in zip(self.halves[..., : self.frames], halves, strict=True):
            yield own.unflatten(0, (MEMBERS, -1)), half.unflatten(0, (-1, MEMBERS)).transpose(0, 1)


class _Block:
    """One source's coupling, 1x1 convolution and ActNorm, in the direction of the data."""

    def __init__(self, norm: Any, convolution: Any, coupling: Any, source: int) -> None:
        network = coupling.network
        pairs = zip(network.gates, network.exits, strict=True)
        self.layers = [GatedLayer(gate, exit, source) for gate, exit in pairs]
        self.skip_bias = torch.stack([layer.skip_bias for layer in self.layers]).sum(dim=0)
        start, self.start_bias = weights_of(network.start, source)
        self.start = _by_member(start[..., 0].T)
        end, end_bias = weights_of(network.end, source)
        # The last column of each is its bias.
        self.shift, log_scale = map(
            _by_member, torch.cat([end[..., 0], end_bias[:, None]], 1).chunk(2)
        )
        self.log2_scale = log_scale / math.log(2)  # `exp2` is quicker than `exp`.
        self.matrix = convolution.inverse_matrix()[source]
        self.norm_scale, self.norm_bias = (
            torch.stack([_by_member(half) for half in values[source].chunk(2)])
            for values in (norm.log_scale.exp(), norm.mean / norm.log_scale.exp())
        )
        # A frame's log-determinant is affine in the WaveNet's last hidden layer.
        self.log_det, sets = log_scale.sum(dim=0), len(log_scale) // MEMBERS
        self.log_det[-1] += sets * self.matrix.slogdet().logabsdet + norm.log_scale[source].sum()

    def forward(self, state: _State, saved: list[Tensor]) -> Tensor:
        """Advance the state, and push what `backward` needs. Returns the log-determinant."""
        (kept, changed), hidden, layers = state.halves, state.hidden, state.gated_layers
        torch.addmm(self.start_bias, kept.T[: state.frames], self.start, out=layers.hidden)
        layers.forward(self.layers, hidden[: state.frames, :-1].copy_(self.skip_bias), saved)
        scale = torch.mm(self.log2_scale, hidden.T).exp2_()
        scaled = changed * scale
        torch.addmm(scaled, self.shift, hidden.T, out=changed)
        state.mix(self.matrix, self.norm_bias)
        state.halves.mul_(self.norm_scale)
        saved += [scaled, scale]
        return hidden.sum(dim=0) @ self.log_det

    def backward(self, grads: _State, saved: list[Tensor], log_det_grad: Tensor) -> None:
        """Turn the gradients of its output into those of its input."""
        scale, scaled = saved.pop(), saved.pop()
        grads.halves.mul_(self.norm_scale)
        grads.mix(self.matrix.T)
        kept, changed = grads.halves
        log_scale = torch.mul(changed, scaled, out=grads.spare[0])
        hidden = torch.addmm(log_det_grad * self.log_det[:-1], changed.T, self.shift[:, :-1])
        hidden.addmm_(log_scale.T, self.log2_scale[:, :-1], alpha=math.log(2))
        changed.mul_(scale)
        first = grads.gated_layers.backward(self.layers, hidden[: grads.frames], saved)
        grads.padded_grad[: grads.frames] = first
        kept.addmm_(self.start, grads.padded_grad.T)


def _by_member(half: Tensor) -> Tensor:
    """Put the rows of one half of the channels in the order of a `_State`."""
    pattern = "(set member) column -> (member set) column"
    return rearrange(half, pattern, member=MEMBERS).contiguous()


def _even_and_odd_frames(features: Tensor) -> tuple[Tensor, Tensor]:
    """These are the two halves of the squeezed channels."""
    return features[:, ::2], features[:, 1::2]
