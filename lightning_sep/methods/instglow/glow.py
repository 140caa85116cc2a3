"""The flow: Glow over time, with frequency as its channels."""

from collections.abc import Sequence

from lightning_sep.nn.flows import ActNorm, Chain, Coupling, Flow, InvertibleConv, Squeeze
from lightning_sep.nn.wavenet import WaveNet


def build_glow(
    groups: int,
    bins: int,
    blocks: int,
    hidden: int,
    dilations: Sequence[int],
    kernel: int,
    dropout: float,
    mix_channels: bool,
    weight_norm: bool,
    affine: bool,
) -> Flow:
    """Map `(batch, group, bins, 2 n)` to `(batch, group, 2 bins, n)`. See `InstGlow`."""
    outputs = 2 * bins if affine else bins
    flows: list[Flow] = [Squeeze()]
    for block in range(blocks):
        if mix_channels or block == 0:
            flows.append(ActNorm(groups, 2 * bins))
        if mix_channels:
            flows.append(InvertibleConv(groups))
        network = WaveNet(
            groups, bins, outputs, hidden, kernel, dilations, dropout, normalise=weight_norm
        )
        # With nothing to mix them, the even and the odd frames take turns.
        swap = not mix_channels and block % 2 == 1
        flows.append(Coupling(network, swap))
    return Chain(flows)
