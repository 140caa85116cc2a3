"""The thesis's flow: FloWaveNet (Kim et al., 2019), with no conditioning on a spectrogram."""

from collections.abc import Sequence

from torch import Tensor, nn

from lightning_sep.methods.flowavenet.levels import LEVEL_FEATURES, level_features
from lightning_sep.nn.flows import ActNorm, Chain, Coupling, Flow, Split, Squeezed
from lightning_sep.nn.wavenet import WaveNet


def build_published(
    groups: int, blocks: int, flows: int, hidden: int, dilations: Sequence[int], told: bool
) -> Flow:
    """A flow on `(batch, group, 1, time)`, where `2 ** blocks` divides `time`. See `FloWaveNet`."""

    def coupling(channels: int, dilations: Sequence[int], swap: bool) -> Flow:
        settings = groups, channels // 2, channels, hidden, 3, dilations
        network = WaveNet(*settings, conditions=LEVEL_FEATURES * told, normalise=True)
        return Coupling(_Told(network), swap)

    def block(number: int, channels: int) -> Flow:
        steps: list[Flow] = []
        for index in range(flows):
            steps += [ActNorm(groups, channels), coupling(channels, dilations, index % 2 == 1)]
        if number < blocks and number % 2:
            steps.append(block(number + 1, 2 * channels))
        elif number < blocks:
            # This coupling is the conditional Gaussian under which half the channels leave.
            steps += [coupling(channels, dilations[:2], False), Split(block(number + 1, channels))]
        return Squeezed(Chain(steps))

    return block(1, 2)


class _Told(nn.Module):
    """Gives a WaveNet the noise's deviation in the form that it takes."""

    def __init__(self, network: WaveNet) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor, noise: Tensor) -> Tensor:
        return self.network(x, level_features(noise))
