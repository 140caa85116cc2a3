"""The generator G of figure 3 and table 2."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from lightning_sep.errors import InputError, require_positive
from lightning_sep.nn.network import Network


def check_layers(widths: Sequence[int], strides: Sequence[int]) -> None:
    """Check that there is one positive width and one positive stride for each convolution."""
    if len(widths) != len(strides):
        raise InputError(f"strides: {list(strides)} differs in length from widths; match them")
    require_positive(widths=min(widths, default=0), strides=min(strides, default=0))


class Generator(Network):
    """The paper's U-Net: one encoder, noise z_i on each source's code, and a decoder per source.

    Args:
        widths: The filters of each 3x3 layer of the encoder. The last is one source's code.
        strides: The stride of each layer.
        noise_std: The standard deviation of z_i, which is added only in training.
    """

    widths: Sequence[int] = (16, 32, 64, 128, 256)
    strides: Sequence[int] = (2, 2, 2, 2, 2)
    noise_std: float = 1.0

    def check(self) -> None:
        check_layers(self.widths, self.strides)

    def create_layers(self, n_sources: int) -> None:
        sizes = [1, *self.widths[:-1], n_sources * self.widths[-1]]
        self.encoder = nn.ModuleList(
            nn.Conv2d(sizes[layer], sizes[layer + 1], 3, stride, 1)
            for layer, stride in enumerate(self.strides)
        )
        self.decoders = nn.ModuleList(Decoder(self.widths, self.strides) for _ in range(n_sources))
        self.initialise()

    @torch.no_grad()
    def initialise(self) -> None:
        """Start with no biases, and with positive weights in each decoder's last layer.

        That layer's inputs are non-negative, so its ReLU then starts active. With torch's default,
        a random bias outweighs inputs in [0, 1], and the ReLU is dead in about a quarter of seeds.
        """
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                nn.init.kaiming_uniform_(layer.weight)
            elif isinstance(layer, nn.ConvTranspose2d):
                nn.init.xavier_uniform_(layer.weight)
                if layer.out_channels == 1:
                    layer.weight.abs_().mul_(0.3)
            if isinstance(bias := getattr(layer, "bias", None), Tensor):
                bias.zero_()

    def forward(self, mixtures: Tensor) -> Tensor:
        """Map `(batch, freq, frame)` magnitudes to `(batch, source, freq, frame)`."""
        return self.pre_activations(mixtures).relu()

    def pre_activations(self, inputs: Tensor) -> Tensor:
        """The decoders' outputs, before their last ReLU."""
        skips = [inputs[:, None].contiguous(memory_format=torch.channels_last)]
        for layer in self.encoder[:-1]:
            skips.append(layer(skips[-1]).relu())
        outputs = []
        codes = self.encoder[-1](skips[-1]).chunk(len(self.decoders), dim=1)
        for decoder, code in zip(self.decoders, codes, strict=True):
            if self.training:  # One value for all channels, as in table 2.
                code = code + self.noise_std * torch.randn_like(code[:, :1])
            outputs.append(decoder(code.relu(), skips)[:, 0])
        return torch.stack(outputs, dim=1).float()


class Decoder(nn.Module):
    """Transposed convolutions that mirror the encoder, each joined by its skip connection."""

    def __init__(self, widths: Sequence[int], strides: Sequence[int]) -> None:
        super().__init__()
        with_skips, outputs = [*(2 * width for width in widths[:-1]), widths[-1]], [1, *widths]
        self.layers = nn.ModuleList(
            nn.ConvTranspose2d(with_skips[layer], outputs[layer], 3, stride, 1)
            for layer, stride in enumerate(strides)
        )

    def forward(self, code: Tensor, skips: Sequence[Tensor]) -> Tensor:
        """`skips` are the input, which only sets the output's size, and the encoder's features."""
        for layer, skip in zip(reversed(self.layers), reversed(skips), strict=True):
            code = layer(code, output_size=skip.shape[-2:])
            if skip is not skips[0]:
                code = torch.cat([code.relu(), skip], dim=1)
        return code
