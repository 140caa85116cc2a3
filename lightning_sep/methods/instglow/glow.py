"""The flow of section III-A: Glow-TTS's decoder, over time, with frequency as its channels."""

from collections.abc import Sequence

from torch import nn

from lightning_sep.errors import InputError, require_positive
from lightning_sep.nn.flows import ActNorm, Chain, Coupling, Flow, InvertibleConv, Squeeze
from lightning_sep.nn.network import Network
from lightning_sep.nn.wavenet import WaveNet


class Glow(Network, Chain):
    """The paper's flow: a squeeze, then blocks of ActNorm, a 1x1 convolution and a coupling.

    It maps `(batch, source, freq, 2 n)` spectrograms to `(batch, source, 2 freq, n)` latents.

    Args:
        hidden_channels: The width of each coupling's WaveNet.
        dilations: The dilation of each of its layers.
        affine: False for additive couplings, which preserve volume.
        n_blocks: How many couplings it has.
        kernel_size: The kernel size of the convolutions in a coupling's WaveNet.
        dropout: The rate of dropout in that WaveNet.
        weight_norm: Whether its convolutions are weight-normalised.
    """

    n_blocks: int = 12
    hidden_channels: int = 128
    dilations: Sequence[int] = (1, 1, 1, 1)
    kernel_size: int = 5
    dropout: float = 0.05
    weight_norm: bool = True
    affine: bool = True

    def check(self) -> None:
        require_positive(n_blocks=self.n_blocks, hidden_channels=self.hidden_channels)
        require_positive(kernel_size=self.kernel_size, dilations=min(self.dilations, default=0))
        if not 0 <= self.dropout < 1:
            raise InputError(f"dropout: {self.dropout} is out of range; give 0 <= dropout < 1")

    def create_layers(self, n_sources: int, bins: int) -> None:
        flows: list[Flow] = [Squeeze()]
        for _ in range(self.n_blocks):
            flows += [ActNorm(n_sources, 2 * bins), InvertibleConv(n_sources)]
            flows.append(Coupling(self.wavenet(n_sources, bins)))
        self.flows = nn.ModuleList(flows)

    def wavenet(self, n_sources: int, bins: int) -> WaveNet:
        """The network of one coupling: from half of the channels, a shift and a log-scale."""
        return WaveNet(
            n_sources,
            bins,
            2 * bins if self.affine else bins,
            self.hidden_channels,
            self.kernel_size,
            self.dilations,
            self.dropout,
            weight_norm=self.weight_norm,
        )
