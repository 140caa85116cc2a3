"""The gated layers of one source's `WaveNet` and their gradient, for fixed weights."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lightning_sep.methods.instglow.folded.winograd import OUTPUTS, WinogradConv, transformed_taps


class GatedLayer:
    """The weights of one source's layer.

    Since `tanh(a) = 2 (sigmoid(2 a) - 1/2)`, one sigmoid serves both halves of a gate. The weights
    before and after it hold the factors of 2.
    """

    def __init__(self, gate: Any, exit: Any, source: int) -> None:
        weight, bias = weights_of(gate, source)
        factors = bias.new_tensor([2, 1]).repeat_interleave(len(bias) // 2)
        self.taps, self.bias = transformed_taps(weight * factors[:, None, None]), bias * factors
        weight, bias = weights_of(exit, source)
        width = weight.shape[1]
        # In the last layer, the residual's are empty.
        self.skip, self.residual = (2 * weight[..., 0]).tensor_split([width])
        self.skip_bias, self.residual_bias = bias.tensor_split([width])


class GatedLayers:
    """Runs any layers of one width on a number of frames, in the same memory each time.

    Attributes:
        hidden: The input, `(frame, width)`, which the caller fills.
    """

    def __init__(self, like: Tensor, frames: int, width: int) -> None:
        self._convolution = WinogradConv(like, frames, width, 2 * width)
        self.hidden, self._gated = self._convolution.input, like.new_empty(frames, width)
        self._grad = like.new_zeros(self._convolution.tiles * OUTPUTS, 2 * width)
        self._signal_grad, self._gate_grad = self._grad[:frames].chunk(2, dim=1)

    def forward(self, layers: Sequence[GatedLayer], skips: Tensor, saved: list[Tensor]) -> None:
        """Add the skip connections, less their biases, to `skips`. Push what `backward` needs."""
        for layer in layers:
            saved.append(sigmoids := torch.empty_like(self._grad))
            logits = self._convolution.forward(layer.taps)
            torch.add(logits, layer.bias, out=sigmoids.view(logits.shape)).sigmoid_()
            signal, gate = sigmoids[: len(skips)].chunk(2, dim=1)
            gated = torch.sub(signal, 0.5, out=self._gated).mul_(gate)
            skips.addmm_(gated, layer.skip.T)
            if layer is not layers[-1]:
                self.hidden.addmm_(gated, layer.residual.T).add_(layer.residual_bias)

    def backward(
        self, layers: Sequence[GatedLayer], skips_grad: Tensor, saved: list[Tensor]
    ) -> Tensor:
        """The gradient of `hidden`."""
        hidden_grad = self._convolution.input_grad.zero_()
        for layer in reversed(layers):
            sigmoids = saved.pop()
            signal, gate = sigmoids[: len(skips_grad)].chunk(2, dim=1)
            gated_grad = torch.mm(skips_grad, layer.skip, out=self._gated)
            if layer is not layers[-1]:
                gated_grad.addmm_(hidden_grad, layer.residual)
            torch.mul(gated_grad, gate, out=self._signal_grad)
            torch.sub(signal, 0.5, out=self._gate_grad).mul_(gated_grad)
            # The slope of a sigmoid s is s (1 - s).
            self._grad.mul_(sigmoids).addcmul_(self._grad, sigmoids, value=-1)
            self._convolution.backward(layer.taps, self._grad)
        return hidden_grad


def weights_of(layer: Any, source: int) -> tuple[Tensor, Tensor]:
    """One source's weight and bias in a grouped convolution, with any weight norm applied."""
    return layer.weight.chunk(layer.groups)[source], layer.bias.chunk(layer.groups)[source]
