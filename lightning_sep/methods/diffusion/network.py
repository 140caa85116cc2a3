"""The denoiser of one source's spectrograms. Its features are channels last."""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, normalize, pad, silu, softplus

from lightning_sep.errors import require_positive
from lightning_sep.nn.bands import band_of_bin, to_bands
from lightning_sep.nn.local_unet import (
    COARSE_BANDS,
    ROWS_A_COARSE_ROW,
    FullBand,
    GatedConv,
    bin_logits,
    join_rows,
    patches_of,
    split_rows,
)
from lightning_sep.nn.network import Network
from lightning_sep.nn.patch_unet import PATCH, PATCH_FRAMES, Conv, zero_linear

SIGMA_DATA = 0.5
"""About the standard deviation of a latent, and also its mean."""
N_FEATURES, N_OUTPUTS = 4, 3
LOWEST_F0_HZ, PITCHES_AN_OCTAVE, OCTAVES = 60.0, 60, 4


class HarmonicCombs(nn.Module):
    """The harmonics that each frame's likely pitches predict.

    Small convolutions cannot relate one harmonic to the next. Under Gaussian noise, a pitch's
    log-likelihood is linear in the spectrum, so the pitches' posterior is a softmax.
    """

    combs: Tensor

    def __init__(self, n_bins: int, bin_hz: float) -> None:
        super().__init__()
        octaves = torch.arange(OCTAVES * PITCHES_AN_OCTAVE) / PITCHES_AN_OCTAVE
        harmonic = torch.arange(n_bins)[:, None] * bin_hz / (LOWEST_F0_HZ * 2**octaves)
        peaks = (2 * torch.cos(2 * torch.pi * harmonic) - 2).exp() - 0.3
        combs = peaks * (harmonic > 0.5) / harmonic.clamp_min(1) ** 0.3
        combs = to_bands(combs) / band_of_bin(n_bins).bincount()[:, None]
        self.register_buffer("combs", combs, persistent=False)
        self.band_weights = nn.Parameter(torch.ones(len(combs), 1))
        self.pitch_logits = nn.Parameter(torch.zeros(len(octaves), 1))
        self.log_sharpness = nn.Parameter(torch.zeros(2, 1, 1))

    def forward(self, spectra: Tensor) -> Tensor:
        """Map `(batch, band, frame)` to `(batch, 2, band, frame)`: by one frame, and by three."""
        salience = normalize(self.band_weights * self.combs, dim=0).T @ spectra
        salience = torch.stack([salience, 1.5 * avg_pool1d(salience, 3, 1, 1)], dim=1)
        logits = 2 * self.log_sharpness.exp() * salience + self.pitch_logits
        return 4 * self.combs @ logits.softmax(dim=2)


class DiffusionUNet(Network):
    """A U-Net that is told the noise level, and gives each bin's posterior mean and variance.

    It predicts a value a for each bin from its surroundings, and how far to trust the bin itself:

        E[u | x] = a + g (x - a),   0 < g < 1

    Args:
        channels: The width of the convolutions on patches of 4 bands by 2 frames.
        coarse_channels: Their width on patches of 16 bands by 2 frames.
        full_band_channels: The width of those on whole columns.
        n_stages: How many times a full-band block and two coarse convolutions follow one another.
    """

    channels: int = 32
    coarse_channels: int = 64
    full_band_channels: int = 128
    n_stages: int = 2

    def check(self) -> None:
        require_positive(**{key: getattr(self, key) for key in DiffusionUNet.__annotations__})

    def create_layers(self, n_bins: int, bin_hz: float) -> None:
        fine, coarse, width = self.channels, self.coarse_channels, self.full_band_channels
        self.combs = HarmonicCombs(n_bins, bin_hz)
        rows = -(-len(self.combs.combs) // COARSE_BANDS)
        self.position = nn.Parameter(torch.zeros(rows * ROWS_A_COARSE_ROW, 1, fine))
        self.embed_sigma = nn.Sequential(nn.Linear(1, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU())
        self.modulations = nn.ModuleList(
            zero_linear(32, 2 * size) for size in (fine, *[coarse] * self.n_stages, fine)
        )
        self.embed, self.first = nn.Linear(PATCH * N_FEATURES, fine), Conv(fine, (1, 1))
        self.down = nn.Linear(ROWS_A_COARSE_ROW * fine, coarse)
        self.stages = nn.ModuleList(
            nn.Sequential(
                GatedConv(coarse, (1, 1)),
                FullBand(coarse, width, (1, 3), rows),
                GatedConv(coarse, (1 + index % 2, 2)),
            )
            for index in range(self.n_stages)
        )
        self.up = nn.Linear(coarse, ROWS_A_COARSE_ROW * fine)
        self.last = GatedConv(fine, (1, 1))
        self.head = zero_linear(fine, N_OUTPUTS * (PATCH + N_FEATURES))

    def forward(self, noisy: Tensor, sigmas: Tensor) -> tuple[Tensor, Tensor]:
        """The means and the variances of `(batch, band, frame)` latents, at `(batch,)` levels."""
        (n_bands, n_frames), sigmas = noisy.shape[1:], sigmas[:, None, None]
        scaled = (noisy - SIGMA_DATA) / (sigmas.square() + SIGMA_DATA**2).sqrt()
        scaled = pad(scaled, (0, -n_frames % PATCH_FRAMES))
        steady = 1.5 * avg_pool1d(scaled, 5, 1, 2)
        patches = patches_of(torch.cat([torch.stack([scaled, steady], 1), self.combs(scaled)], 1))

        level = self.embed_sigma(sigmas.log()[..., None])
        first, *middle, last = (layer(level).chunk(2, dim=-1) for layer in self.modulations)
        fine = self.embed(patches.flatten(1, 2).mT).unflatten(1, (len(self.position), -1))
        fine = _modulated(fine + self.position, *first)
        fine = fine + self.first(silu(fine))
        coarse = self.down(join_rows(silu(fine)))
        for stage, modulation in zip(self.stages, middle, strict=True):
            coarse = stage(_modulated(coarse, *modulation))
        fine = self.last(_modulated(fine + split_rows(self.up(coarse)), *last))

        outputs = bin_logits(self.head(fine), patches, N_OUTPUTS)[:, :, :n_bands, :n_frames]
        predicted, trust, log_variance = outputs.unbind(dim=1)
        gain = (trust + 2 * (SIGMA_DATA / 2 / sigmas).log()).sigmoid()
        mean = (softplus(2 * predicted) / 2).lerp(noisy, gain)
        return mean, log_variance.clamp(-12, 6).exp() / (sigmas**-2 + (SIGMA_DATA / 2) ** -2)


def _modulated(features: Tensor, scale: Tensor, shift: Tensor) -> Tensor:
    """FiLM (Perez et al., 2018)."""
    return shift.addcmul(features, 1 + scale)
