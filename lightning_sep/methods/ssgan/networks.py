"""The generator and the critics, on `(batch, freq, frame)` patches."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu


class Generator(nn.Module):
    """A U-Net with one encoder, noise on each source's code, and a decoder a source.

    Args:
        widths: The channels after each layer of the encoder. The last is one source's code.
        strides: The stride of each.
    """

    def __init__(
        self, sources: int, widths: Sequence[int], strides: Sequence[int], noise: float
    ) -> None:
        super().__init__()
        self.noise = noise
        sizes = [1, *widths[:-1], sources * widths[-1]]
        self.encoder = nn.ModuleList(
            nn.Conv2d(sizes[layer], sizes[layer + 1], 3, stride, 1)
            for layer, stride in enumerate(strides)
        )
        self.decoders = nn.ModuleList(_Decoder(widths, strides) for _ in range(sources))

    def forward(self, patches: Tensor) -> Tensor:
        """Map `(batch, freq, frame)` to `(batch, source, freq, frame)`, before any activation."""
        scales = [_channels_last(patches[:, None])]
        for layer in self.encoder[:-1]:
            scales.append(layer(scales[-1]).relu())
        outputs = []
        codes = self.encoder[-1](scales[-1]).chunk(len(self.decoders), dim=1)
        for decoder, code in zip(self.decoders, codes, strict=True):
            if self.training:
                code = code + self.noise * torch.randn_like(code[:, :1])
            outputs.append(decoder(code.relu(), scales)[:, 0])
        return torch.stack(outputs, dim=1).float()


class _Decoder(nn.Module):
    def __init__(self, widths: Sequence[int], strides: Sequence[int]) -> None:
        super().__init__()
        with_skips, outputs = [*(2 * width for width in widths[:-1]), widths[-1]], [1, *widths]
        self.layers = nn.ModuleList(
            nn.ConvTranspose2d(with_skips[layer], outputs[layer], 3, stride, 1)
            for layer, stride in enumerate(strides)
        )

    def forward(self, code: Tensor, scales: Sequence[Tensor]) -> Tensor:
        for layer, scale in zip(reversed(self.layers), reversed(scales), strict=True):
            code = layer(code, output_size=scale.shape[-2:])
            if scale is not scales[0]:
                code = torch.cat([code.relu(), scale], dim=1)
        return code


class Critic(nn.Module):
    """Scores how much `(batch, freq, frame)` patches are like one source, giving `(batch,)`.

    Args:
        bins_as_channels: Slide only along time, and see every frequency at once. That is far
            cheaper, and takes in a whole series of harmonics.
        local: Average the scores of small regions, where the paper has one dense layer.
    """

    def __init__(
        self,
        bins: int,
        frames: int,
        widths: Sequence[int],
        strides: Sequence[int],
        bins_as_channels: bool,
        local: bool,
    ) -> None:
        super().__init__()
        self.bins_as_channels = bins_as_channels
        sizes = [bins if bins_as_channels else 1, *widths]
        kernels = [(1, 1)] + [(1, 3)] * len(widths) if bins_as_channels else [(3, 3)] * len(widths)
        self.layers = nn.ModuleList(
            nn.Conv2d(
                sizes[layer], sizes[layer + 1], kernel, stride, (kernel[0] // 2, kernel[1] // 2)
            )
            for layer, (kernel, stride) in enumerate(zip(kernels, strides, strict=False))
        )
        shrink = math.prod(strides)
        left = (1 if bins_as_channels else math.ceil(bins / shrink), math.ceil(frames / shrink))
        self.head = nn.Conv2d(widths[-1], 1, (1, 1) if local else left)

    def forward(self, patches: Tensor) -> Tensor:
        features = _channels_last(patches.unsqueeze(2 if self.bins_as_channels else 1))
        for layer in self.layers:
            features = leaky_relu(layer(features), 0.2)
        scores = self.head(features).flatten(1).float()
        # At this scale, a gradient of norm one does not depend on how many regions there are.
        return scores.sum(dim=1) / math.sqrt(scores.shape[1])


def _channels_last(images: Tensor) -> Tensor:
    return images.contiguous(memory_format=torch.channels_last)
