"""The LightningModules that `learn` chooses from. See `docs/learning.md`."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain, level_remix
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.models.masks.blending import blend_with_blind
from lightning_sep.models.masks.networks import HarmonicSpectra, MaskUNet
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.training import RemixTraining
from lightning_sep.models.weights import shipped_copy
from lightning_sep.nn.bands import BandFeatures, to_bins
from lightning_sep.nn.harmonics import LOWEST_NOTE, HarmonicStacking
from lightning_sep.nn.mask_losses import Targets
from lightning_sep.nn.pitch import note_loss, pitch_at_frames
from lightning_sep.storage.names import REST, checked_sources
from lightning_sep.storage.specs import configurable


@configurable
class UNetMasks(RemixTraining):
    """A U-Net on three resolutions, supervised on random sums of solo crops.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        sample_rate: The rate at which it takes its mixtures, in Hz.
        n_fft: The length of the masks' window, in samples. The others are 1/4 and 4 times it.
        network: The architecture of the network.
        pretrained: Start from the shipped `ForegroundNetwork`.
        blind_weight: From 0 to 1: how far the masks move to those of the default separator, whose
            stems they name. Its weights are part of the checkpoint, and are not trained.
        chunk_seconds: How much of a recording it separates at once.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps.
    """

    name = "unet-masks"
    takes_batches = True
    is_thread_safe = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        n_fft: int = 2048,
        network: MaskUNet = MaskUNet(),
        pretrained: bool = True,
        blind_weight: float = 0.0,
        chunk_seconds: float = 12.0,
        steps: int = 5000,
        learning_rate: float = 4e-3,
        weight_decay: float = 0.03,
        decay_share: float = 0.8,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        require_positive(sample_rate=sample_rate, chunk_seconds=chunk_seconds)
        if n_fft < 64 or n_fft % 8:
            raise InputError(
                f"n_fft: {n_fft} is not valid; give a multiple of 8 that is at least 64"
            )
        if not 0 <= blind_weight <= 1:
            raise InputError(f"blind_weight: {blind_weight} is out of range; give 0 to 1")
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.chunk_seconds = Stft(n_fft, n_fft // 4), chunk_seconds
        self.network = network.build(len(self.sources), self.stft, self.needs_pitch)
        if pretrained:
            self.network.copy_shipped(first_is_foreground=self.sources[1:] == (REST,))
        self.blind = shipped_copy(GroupingNetwork).requires_grad_(False)
        self.blind_weight = blind_weight

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Each source's error in bels, which levels off 28 dB below the mixture."""
        solos = level_remix(batch["solos"])
        spectra = self.stft(solos[:, :, None])
        logits, terms = self.logits(solos.sum(dim=1), spectra.sum(dim=1), batch)
        targets = Targets.of(spectra)
        errors = targets.errors(logits.softmax(dim=1)).diagonal(dim1=1, dim2=2)
        relative = errors / (targets.energies.sum(dim=1, keepdim=True) + 1e-9)
        return {"error": (relative + 1.5e-3).log10().mean(), **terms}

    def logits(
        self, mixture: Tensor, spectra: Tensor, batch: dict[str, Tensor] | None = None
    ) -> tuple[Tensor, dict[str, Tensor]]:
        """Logits, `(batch, source, band, frame)`, and a training `batch`'s extra loss terms."""
        return self.network(BandFeatures.of(mixture[:, None], spectra, self.stft)), {}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        spectra = self.stft(mixture[:, None])
        masks = to_bins(self.logits(mixture, spectra)[0].softmax(dim=1), self.stft.bins)
        if self.blind_weight:
            settings = self.blind, self.stft, self.sample_rate, self.blind_weight
            pairs = zip(masks, mixture, strict=True)
            masks = torch.stack([blend_with_blind(mask, mono, *settings) for mask, mono in pairs])
        return masks * spectra.abs()


@configurable
class PitchMasks(UNetMasks):
    """`UNetMasks` that correct DDSP's spectra, for sources that play one note at a time.

    Args:
        encoder: Finds each source's note. It is also trained on the solos' tracked pitch.
        pitch_weight: The weight of the encoder's cross-entropy loss.
    """

    name = "pitch-masks"
    needs_pitch = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        encoder: HarmonicStacking = HarmonicStacking(hidden_channels=32, n_blocks=4),
        pitch_weight: float = 0.3,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, **kwargs)
        self.encoder = encoder.build(len(self.sources), self.sample_rate, self.stft.hop_length)
        self.synthesizer = HarmonicSpectra(len(self.sources), self.stft, self.sample_rate)
        self.pitch_weight = pitch_weight

    def logits(
        self, mixture: Tensor, spectra: Tensor, batch: dict[str, Tensor] | None = None
    ) -> tuple[Tensor, dict[str, Tensor]]:
        note_logits, loudness = self.encoder.by_note(mixture)
        bands = BandFeatures.of(mixture[:, None], spectra, self.stft)
        logits = self.network(bands, self.synthesizer(note_logits, loudness))
        if batch is None:
            return logits, {}
        notes, confidence = pitch_at_frames(batch["pitch"], self.stft.hop_length)
        loss = note_loss(note_logits, notes - LOWEST_NOTE, confidence)
        return logits, {"pitch": self.pitch_weight * loss}


@configurable
class RemixIT(UNetMasks):
    """`UNetMasks` that learn their last source, the rest, from unlabelled mixtures too.

    As in RemixIT (Tzinis et al., 2022), the network is its own teacher: its estimate of the rest
    of a mixture becomes the rest in a new remix. Some mixtures are used whole, which keeps the
    other sources from absorbing everything.

    Args:
        warmup_share: The first fraction of the training, during which there is no teacher.
        shares: The probabilities that the rest is a solo, a whole mixture, or a teacher's estimate.
    """

    name = "remixit"
    needs_mixtures = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        warmup_share: float = 0.2,
        shares: Sequence[float] = (0.2, 0.1, 0.7),
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, **kwargs)
        if len(shares) != 3 or min(shares) < 0 or not sum(shares[:2]):
            raise InputError(
                f"shares: {shares} is not valid; give three probabilities, such as [0.2, 0.1, 0.7]"
            )
        self.warmup_share, self.shares = warmup_share, shares

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos, mixtures = batch["solos"].clone(), batch["mixtures"] / 2**0.5
        has_teacher = self.fraction_done(self.global_step) >= self.warmup_share
        probabilities = torch.tensor([*self.shares[:2], self.shares[2] * has_teacher])
        choices = probabilities.multinomial(len(solos), replacement=True)
        whole, from_teacher = choices == 1, choices == 2
        solos[whole, -1] = mixtures[whole]
        if from_teacher.any():
            solos[from_teacher, -1] = self.rest_of(mixtures[from_teacher])
        return super().loss_terms({"solos": solos})

    @torch.no_grad()
    def rest_of(self, mixtures: Tensor) -> Tensor:
        """The network's estimate of the last source of `(batch, time)` mixtures."""
        spectra = self.stft(mixtures[:, None])
        gains = level_gain(mixtures)
        logits = self.logits(mixtures * gains, spectra * gains[..., None, None])[0]
        rest = to_bins(logits.softmax(dim=1)[:, -1], self.stft.bins) * spectra[:, 0]
        return self.stft.inverse(rest, mixtures.shape[-1])
