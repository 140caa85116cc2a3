"""A non-causal WaveNet for each group, as one network of grouped convolutions."""

from collections.abc import Sequence

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.utils import parametrizations


class WaveNet(nn.Module):
    """Maps `(batch, group, inputs, time)` to `(batch, group, outputs, time)`, at first all zeros.

    Args:
        dilations: One for each gated layer.
        conditions: The size of the `(batch, feature)` condition, if it takes one.
        output_layers: With 1, the sum of the skip connections goes straight to the last layer.
            With 2 it is WaveNet's own head, ReLU, 1x1, ReLU, 1x1, with FloWaveNet's learned gain
            `exp(3 g)`, and the hidden layers have He's initialisation.
    """

    def __init__(
        self,
        groups: int,
        inputs: int,
        outputs: int,
        hidden: int,
        kernel: int,
        dilations: Sequence[int],
        dropout: float = 0.0,
        conditions: int = 0,
        weight_norm: bool = False,
        output_layers: int = 1,
    ) -> None:
        super().__init__()

        def convolution(before: int, after: int, kernel: int = 1, dilation: int = 1) -> nn.Module:
            layer = nn.Conv1d(
                groups * before, groups * after, kernel, 1, "same", dilation, groups=groups
            )
            if output_layers > 1:
                nn.init.kaiming_normal_(layer.weight)
            return parametrizations.weight_norm(layer) if weight_norm else layer

        self.groups = groups
        self.start = convolution(inputs, hidden)
        self.gates = nn.ModuleList(convolution(hidden, 2 * hidden, kernel, d) for d in dilations)
        # Each layer feeds the skip sum and the next layer. The last has no next layer.
        parts = [2] * (len(dilations) - 1) + [1]
        self.exits = nn.ModuleList(convolution(hidden, count * hidden) for count in parts)
        self.dropout = nn.Dropout(dropout)
        self.biases = (
            nn.Linear(conditions, groups * 2 * hidden * len(parts)) if conditions else None
        )
        self.head = nn.ModuleList(convolution(hidden, hidden) for _ in range(output_layers - 1))
        self.log_gain = nn.Parameter(torch.zeros(groups, outputs, 1)) if self.head else None
        self.end = nn.Conv1d(groups * hidden, groups * outputs, 1, groups=groups)
        for weights in self.end.parameters():
            nn.init.zeros_(weights)

    def forward(self, x: Tensor, condition: Tensor | None = None) -> Tensor:
        hidden = self._run(self.start, x)
        biases: Sequence[Tensor | None] = [None] * len(self.gates)
        if self.biases is not None:
            pattern = "batch (group layer channel) -> layer batch group channel 1"
            sizes = {"layer": len(self.gates), "group": self.groups}
            biases = rearrange(self.biases(condition), pattern, **sizes).unbind()
        skips = []
        for gate, exit, bias in zip(self.gates, self.exits, biases, strict=True):
            gated = self.dropout(self._run(gate, hidden))
            signal, gate_logit = (gated if bias is None else gated + bias).chunk(2, dim=2)
            skip, *residual = self._run(exit, signal.tanh() * gate_logit.sigmoid()).split(
                hidden.shape[2], dim=2
            )
            skips.append(skip)
            hidden = sum(residual, hidden)
        total = sum(skips[1:], skips[0])
        if self.log_gain is None:
            return self._run(self.end, total)
        for layer in self.head:
            total = self._run(layer, total.relu())
        return self._run(self.end, total.relu()) * (3 * self.log_gain).exp()

    def _run(self, layer: nn.Module, x: Tensor) -> Tensor:
        return layer(x.flatten(1, 2)).unflatten(1, (self.groups, -1))
