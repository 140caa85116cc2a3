"""The extractor's network, whose weights ship in this folder. Its features are channels last."""

from dataclasses import dataclass, replace

import torch
from einops import rearrange, reduce
from torch import Tensor, nn
from torch.nn.functional import silu

from lightning_sep.errors import require_positive
from lightning_sep.models.extractor.conditioning import (
    N_MATCHES,
    N_SPECTRA,
    Conditioning,
    Embedding,
    RowAttention,
)
from lightning_sep.nn.bands import BIN_HZ, HOP_SECONDS, band_at
from lightning_sep.nn.local_features import N_LOCAL_FEATURES, LocalFeatures, to_whole_blocks
from lightning_sep.nn.local_unet import (
    COARSE_ROWS,
    ROWS_A_COARSE_ROW,
    FullBand,
    GatedConv,
    RowContext,
    bin_logits,
    first_rows,
    join_rows,
    patches_of,
    split_rows,
    to_whole_rows,
)
from lightning_sep.nn.network import Network
from lightning_sep.nn.patch_unet import PATCH, PATCH_BANDS, PATCH_FRAMES, Conv, zero_linear

N_SLOPES = 5
"""The logits are linear in the first this many of a bin's features, and in two from the prompts."""


@dataclass
class Encoded:
    """A batch of mixtures after the encoder, which knows nothing of the sound to extract.

    Attributes:
        power: `(batch, band, frame)`.
        patches: The `patches_of` their first features.
        spectra: What `Embedding.matches` takes, `(batch, 2, band, column)`.
        fine: `(batch, row, column, channel)`, and so is `coarse`.
    """

    power: Tensor
    patches: Tensor
    spectra: Tensor
    fine: Tensor
    coarse: Tensor


class SideInput(nn.Module):
    """Adds some values of each fine patch to the features at both resolutions."""

    def __init__(self, n_values: int, fine: int, coarse: int) -> None:
        super().__init__()
        self.fine = nn.Linear(n_values, fine)
        self.coarse = nn.Linear(ROWS_A_COARSE_ROW * n_values, coarse)

    def forward(self, encoded: Encoded, values: Tensor) -> Encoded:
        """The values are `(batch, row, column, n_values)`. One column stands for all."""
        coarse = encoded.coarse + self.coarse(join_rows(values))
        return replace(encoded, fine=encoded.fine + self.fine(values), coarse=coarse)


class ExtractionNetwork(Network):
    """A U-Net that gives, for each bin, the logit that it is the sound of some prompts.

    Prompts and mixtures share the encoder, so that their patches can be compared. The network first
    finds the sound in each prompt, which may be noisy. It sees a few seconds around each bin.

    Args:
        channels: The width of the convolutions on patches of 4 bands by 2 frames.
        coarse_channels: Their width on patches of 16 bands by 2 frames.
        full_band_channels: The width of those on whole columns.
    """

    channels: int = 32
    coarse_channels: int = 64
    full_band_channels: int = 128
    compiled_methods = ("embed", "encode", "forward")

    def check(self) -> None:
        require_positive(**{key: getattr(self, key) for key in ExtractionNetwork.__annotations__})

    def create_layers(self) -> None:
        fine, coarse, width = self.channels, self.coarse_channels, self.full_band_channels
        self.input = nn.Linear(PATCH * N_LOCAL_FEATURES, fine)
        self.position = nn.Parameter(torch.zeros(1, COARSE_ROWS * ROWS_A_COARSE_ROW, 1, fine))
        self.first, self.down = Conv(fine, (1, 1)), nn.Linear(ROWS_A_COARSE_ROW * fine, coarse)
        self.encoder = nn.Sequential(
            GatedConv(coarse, (1, 1)), FullBand(coarse, width, (1, 3)), GatedConv(coarse, (1, 2))
        )
        self.box_input = SideInput(3 * PATCH, fine, coarse)
        self.prompt_encoder = nn.Sequential(
            RowContext(coarse),
            RowAttention(coarse),
            GatedConv(coarse, (2, 3)),
            FullBand(coarse, width, (2,)),
            RowAttention(coarse),
        )
        self.token_norm = nn.LayerNorm(coarse)
        self.spectra_input = SideInput(N_SPECTRA * PATCH_BANDS, fine, coarse)
        self.matches_input = SideInput(N_MATCHES * PATCH_BANDS, fine, coarse)
        self.conditioning = nn.ModuleList(Conditioning(coarse) for _ in range(3))
        self.stages = nn.ModuleList(
            [
                nn.Sequential(GatedConv(coarse, (1, 1)), FullBand(coarse, width, (1, 4))),
                nn.Sequential(RowContext(coarse), GatedConv(coarse, (2, 4))),
                nn.Sequential(FullBand(coarse, width, (2, 6)), GatedConv(coarse, (1, 1))),
            ]
        )
        self.up = nn.Linear(coarse, ROWS_A_COARSE_ROW * fine)
        self.last, self.head = GatedConv(fine, (1, 1)), zero_linear(fine, PATCH + N_SLOPES + 2)

    def encode(self, powers: Tensor) -> Encoded:
        """Encode `band_powers`, `(window, batch, band, frame)`."""
        bins = torch.stack(LocalFeatures.of(powers).bins, dim=1)
        patches, columns = patches_of(bins), bins.shape[-1] // PATCH_FRAMES
        fine = self.input(patches.flatten(1, 2).mT).unflatten(1, (-1, columns))
        fine = fine + first_rows(self.position, fine.shape[1]).to(fine.dtype)
        fine = fine + self.first(silu(fine))
        coarse = self.encoder(self.down(join_rows(silu(fine))))
        spectra = to_whole_rows(torch.stack([bins[:, 0].exp(), bins[:, 2].relu()], dim=1))
        return Encoded(powers[0], patches[:, :N_SLOPES], _by_column(spectra), fine, coarse)

    def embed(self, prompt: Encoded, boxes: Tensor, is_present: Tensor) -> tuple[Embedding, Tensor]:
        """One prompt for each example: its embedding, and the logits of the sound in it.

        Args:
            boxes: `(batch, 4)`: the start and the end in seconds, and the lowest and highest Hz.
            is_present: `(batch,)`. False where the box holds only other sounds.
        """
        during, inside = _box_masks(boxes, *prompt.power.shape[1:])
        is_present = is_present[:, None, None]
        marks = torch.stack([during, inside, ~is_present.expand_as(inside)], dim=1).float()
        marks = patches_of(to_whole_blocks(marks))
        values = marks.flatten(1, 2).mT
        prompt = self.box_input(prompt, values.unflatten(1, prompt.fine.shape[1:3]))
        coarse = self.prompt_encoder(prompt.coarse)
        logits = self._decode(prompt, coarse, marks[:, :2])

        masks = torch.stack([logits.detach().sigmoid() * during, inside.float()], dim=1)
        power = masks.square() * prompt.power[:, None] * torch.stack([is_present, ~is_present], 1)
        power = _by_column(to_whole_rows(to_whole_blocks(power)))
        mean = power.sum(dim=(1, 2, 3)) / (during[:, 0].sum(dim=-1) / PATCH_FRAMES + 1)
        return Embedding(self.token_norm(coarse), power / (mean.view(-1, 1, 1, 1) + 1e-20)), logits

    def forward(self, mixture: Encoded, embedding: Embedding) -> Tensor:
        """The logits, `(batch, band, frame)`."""
        spectra, matches = embedding.spectra()[..., None], embedding.matches(mixture.spectra)
        pattern = "batch n (row band) column -> batch row column (n band)"
        for side_input, values in ((self.spectra_input, spectra), (self.matches_input, matches)):
            mixture = side_input(mixture, rearrange(values, pattern, band=PATCH_BANDS))
        coarse, means = mixture.coarse, embedding.means()
        for conditioning, stage in zip(self.conditioning, self.stages, strict=True):
            coarse = stage(conditioning(coarse, embedding.tokens, means))
        expected = matches[:, :2].repeat_interleave(PATCH_FRAMES, dim=-1)
        return self._decode(mixture, coarse, patches_of(expected))

    def _decode(self, encoded: Encoded, coarse: Tensor, from_prompts: Tensor) -> Tensor:
        patches = torch.cat([encoded.patches, from_prompts], dim=1)
        fine = self.last(encoded.fine + split_rows(self.up(coarse)))
        bands, frames = encoded.power.shape[1:]
        return bin_logits(self.head(fine), patches, 1)[:, 0, :bands, :frames]


def _by_column(values: Tensor) -> Tensor:
    return reduce(values, "... (column frame) -> ... column", "sum", frame=PATCH_FRAMES)


def _box_masks(boxes: Tensor, n_bands: int, n_frames: int) -> tuple[Tensor, Tensor]:
    """Which bins lie in each box's time, and which in the box. Both are `(batch, band, frame)`."""
    start, end, low_hz, high_hz = boxes.T[:, :, None, None]
    seconds = torch.arange(n_frames, device=boxes.device) * HOP_SECONDS
    bands = torch.arange(n_bands, device=boxes.device)[:, None]
    during = (seconds > start - HOP_SECONDS) & (seconds < end + HOP_SECONDS)
    inside = during & (bands >= band_at(low_hz / BIN_HZ)) & (bands <= band_at(high_hz / BIN_HZ))
    return during.expand_as(inside), inside
