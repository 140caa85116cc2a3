"""The thesis's flow (figure 8, table 1): FloWaveNet (Kim et al., 2019), with no spectrogram."""

from collections.abc import Sequence

from torch import Tensor, nn

from lightning_sep.errors import require_positive
from lightning_sep.limits import check_setting
from lightning_sep.methods.flowavenet.sigma import SIGMA_FEATURES, sigma_embedding
from lightning_sep.nn.flows import ActNorm, Chain, Coupling, Flow, Split, Squeeze, Squeezed
from lightning_sep.nn.network import Network
from lightning_sep.nn.wavenet import WaveNet


class WaveformFlow(Network, Squeezed):
    """A flow on `(batch, source, 1, time)`, whose condition is sigma, `(batch, 1)`.

    Args:
        n_blocks: n_b, how many times the flow halves time.
        hidden_channels: The width of a coupling's WaveNet.
        dilations: The dilation of each of its layers.
    """

    n_blocks: int = 4
    hidden_channels: int = 32
    dilations: Sequence[int] = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512)

    def check(self) -> None:
        require_positive(n_blocks=self.n_blocks, hidden_channels=self.hidden_channels)
        require_positive(dilations=min(self.dilations, default=0))
        check_setting("n_blocks", self.n_blocks, (1, 16))  # The channels double with each block.

    @property
    def length_multiple(self) -> int:
        """The length of its input must be a multiple of this."""
        return 2**self.n_blocks


class WaveNetFlow(WaveformFlow):
    """The thesis's flow: blocks of a squeeze and flows of ActNorm, affine coupling and flip.

    As in its code, half of the channels are split off after every second block but the last.

    Args:
        n_flows: n_f, the flows in each block.
        output_layers: The 1x1 convolutions, each after a ReLU, that end a WaveNet.
    """

    n_flows: int = 6
    output_layers: int = 2

    def check(self) -> None:
        super().check()
        require_positive(n_flows=self.n_flows, output_layers=self.output_layers)

    def create_layers(self, n_sources: int, noise_conditional: bool = False) -> None:
        def coupling(channels: int, dilations: Sequence[int], swap: bool) -> Flow:
            network = WaveNet(
                *(n_sources, channels // 2, channels, self.hidden_channels, 3, dilations),
                conditions=SIGMA_FEATURES * noise_conditional,
                weight_norm=True,
                output_layers=self.output_layers,
            )
            return Coupling(_SigmaInput(network), swap)

        def block(number: int, channels: int) -> Flow:
            steps: list[Flow] = []
            for index in range(self.n_flows):
                steps += [ActNorm(n_sources, channels)]
                steps += [coupling(channels, self.dilations, swap=index % 2 == 1)]
            if number < self.n_blocks and number % 2:
                steps.append(Squeezed(block(number + 1, 2 * channels)))
            elif number < self.n_blocks:
                # This coupling is the conditional Gaussian prior of the channels split off.
                steps.append(coupling(channels, self.dilations[:2], swap=False))
                steps.append(Split(Squeezed(block(number + 1, channels))))
            return Chain(steps)

        self.squeeze, self.flow = Squeeze(), block(1, 2)


class _SigmaInput(nn.Module):
    """Passes an embedding of sigma to a conditional WaveNet. The thesis's WaveNets take none."""

    def __init__(self, network: WaveNet) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor, sigma: Tensor) -> Tensor:
        return self.network(x, None if self.network.biases is None else sigma_embedding(sigma))
