"""The networks that `learn` trains, which give a mask for each named source."""

import torch
from einops import einsum
from torch import Tensor, nn

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError
from lightning_sep.models.denoiser.network import ForegroundNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import N_FEATURES, BandFeatures, to_bands
from lightning_sep.nn.harmonics import LOWEST_NOTE, N_NOTES
from lightning_sep.nn.patch_unet import (
    PATCH,
    MixtureEncoder,
    PatchNetwork,
    PatchUNet,
    to_patches,
    zero_linear,
)

N_HARMONICS = 20
PITCH_STD_SEMITONES = 0.4


class MaskUNet(PatchNetwork):
    """The `ForegroundNetwork`, with an output for each source and an embedding of each row.

    Args:
        channels: The width of the convolutions on patches.
        coarse_channels: Their width at half that resolution.
    """

    def create_layers(self, n_sources: int, stft: Stft, takes_prior: bool = False) -> None:
        self.encoder = MixtureEncoder(self.channels)
        self.unet = PatchUNet(N_FEATURES, self.channels, self.coarse_channels, n_sources)
        rows = len(to_patches(to_bands(torch.ones(stft.bins, 1))[..., None]))
        self.row_embedding = nn.Parameter(torch.zeros(rows, 1, self.channels))
        self.embed_prior = zero_linear(PATCH * n_sources, self.channels) if takes_prior else None

    def copy_shipped(self, first_is_foreground: bool) -> None:
        """Copy the shipped weights. Their output layer suits only one sound against the rest."""
        pretrained = shipped(ForegroundNetwork)
        if (self.channels, self.coarse_channels) != (
            pretrained.channels,
            pretrained.coarse_channels,
        ):
            raise InputError(
                "network: the shipped weights have other widths; pass --model.pretrained false"
            )
        weights = self.state_dict()
        for key, value in pretrained.state_dict().items():
            if first_is_foreground or not key.startswith("unet.head"):
                weights[key][: len(value)] = value

    def forward(self, bands: BandFeatures, prior: Tensor | None = None) -> Tensor:
        """Logits, `(batch, source, band, frame)`, added to the `prior` logits if given."""
        patches = to_patches(bands.features)
        present = to_patches(torch.ones_like(bands.power)[..., None]).mean(dim=-2) + 1e-3
        mixture = self.encoder(patches) + self.row_embedding
        if prior is not None and self.embed_prior:
            prior_masks = to_patches(prior.softmax(dim=1).movedim(1, -1)).flatten(-2)
            mixture = mixture + self.embed_prior(2 * prior_masks)
        logits = self.unet(mixture, patches[:, None], present[:, None])
        logits = logits[..., : bands.power.shape[1], : bands.power.shape[2]].float()
        return logits if prior is None else logits + prior


class HarmonicSpectra(nn.Module):
    """DDSP's harmonic-plus-noise synthesiser, in bands: each source's spectrum from its note."""

    def __init__(self, n_sources: int, stft: Stft, rate: int) -> None:
        super().__init__()
        harmonics = torch.arange(1.0, N_HARMONICS + 1)
        notes = torch.arange(LOWEST_NOTE, LOWEST_NOTE + N_NOTES)
        centres = (midi_to_hz(notes)[:, None] * harmonics * stft.n_fft / rate)[..., None, None]
        # A partial is as wide as the window's main lobe, plus the uncertainty of its pitch.
        variances = 0.8 + (centres * (2 ** (PITCH_STD_SEMITONES / 12) - 1)).square()
        bins = torch.arange(stft.bins)[:, None]
        peaks = (-(bins - centres).square() / (2 * variances)).clamp_min(-20).exp()
        self.partials: Tensor
        partials = to_bands(peaks) / to_bands(torch.ones(stft.bins, 1))
        self.register_buffer("partials", partials[..., 0], persistent=False)
        self.log_amplitudes = nn.Parameter(-harmonics.log().repeat(n_sources, 1) / 4)
        self.log_noise = nn.Parameter(torch.full((n_sources, partials.shape[2], 1), -1.0))

    def forward(self, logits: Tensor, loudness: Tensor) -> Tensor:
        """Map the output of `by_note` to log powers, `(batch, source, band, frame)`."""
        # The factors make these few weights learn faster than the networks' do.
        amplitudes, noise = (4 * self.log_amplitudes).exp(), (4 * self.log_noise).exp()
        pattern = "source harmonic, note harmonic band -> source band note"
        spectra = einsum(amplitudes, self.partials, pattern) + noise
        return (spectra @ (logits.softmax(dim=2) * loudness.clamp(-8, 8).exp()) + 1e-6).log()
