"""Our variant: an encoder that classifies each note by the spectrum at its harmonics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from lightning_sep.audio.features import MIN_LOUDNESS_DB
from lightning_sep.audio.stft import Stft
from lightning_sep.methods.ddsp.controls import Controls
from lightning_sep.methods.ddsp.decoder import Decoder, exp_sigmoid
from lightning_sep.methods.ddsp.encoder import Encoder
from lightning_sep.methods.ddsp.losses import NOTES, EncoderLoss, mean_note
from lightning_sep.methods.ddsp.module import DDSP
from lightning_sep.methods.ddsp.tasnet import TCNEncoder
from lightning_sep.nn.harmonics import LOWEST_NOTE, N_NOTES, HarmonicStacking
from lightning_sep.nn.pitch import IMPOSSIBLE, note_loss, note_numbers
from lightning_sep.storage.specs import configurable


class LoudnessScaledDecoder(Decoder):
    """Ours: a decoder whose outputs are multiplied by the loudness, so it need not learn gain."""

    def scale(
        self, amplitudes: Tensor, noise: Tensor, loudness_db: Tensor
    ) -> tuple[Tensor, Tensor]:
        gain = 10 * 10 ** (loudness_db.clamp(MIN_LOUDNESS_DB, 10)[..., None] / 20)
        return gain * amplitudes, gain * exp_sigmoid(noise - 2.5)


class SpectrogramTCNEncoder(TCNEncoder):
    """Ours: Mini-Conv-TasNet on a log spectrogram, instead of learned filters one hop long.

    Args:
        n_fft: The length of the STFT's window, in samples.
    """

    n_fft: int = 2048

    def front_end(self) -> nn.Module:
        self.stft = Stft(self.n_fft, self.hop_length)
        return nn.Conv1d(self.stft.bins, self.n_filters, 1)

    def inputs(self, mixture: Tensor) -> Tensor:
        return self.stft(mixture).abs().log1p()


class HarmonicCombEncoder(HarmonicStacking, Encoder):
    """Ours: an encoder that scores each note from the spectrum at its harmonics.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hidden_channels: The width of its convolutions.
        n_blocks: How many residual blocks it has.
    """

    runs_of_sources: ClassVar = {"out.1": 2}  # For `init_from`: all logits, then all loudnesses.

    def forward(self, mixture: Tensor) -> Tensor:
        logits, loudness = self.by_note(mixture)
        likeliest = (logits.detach().softmax(dim=2) * loudness).sum(dim=2, keepdim=True)
        margins = (0, 0, LOWEST_NOTE, NOTES - LOWEST_NOTE - N_NOTES)
        return torch.cat([pad(logits, margins, value=IMPOSSIBLE), likeliest], dim=2)


@dataclass
class NoteCrossEntropyLoss(EncoderLoss):
    """Ours: cross-entropy over the notes in voiced frames, and L1 on loudness in units of 20 dB."""

    def notes(self, logits: Tensor) -> Tensor:
        """The mean around the likeliest note. The overall mean could fall between two peaks."""
        near_best = (note_numbers(logits) - logits.argmax(dim=-2, keepdim=True)).abs() <= 1
        return mean_note(logits.softmax(dim=-2) * near_best)

    def __call__(
        self, logits: Tensor, loudness_db: Tensor, target: Controls, confidence: Tensor
    ) -> dict[str, Tensor]:
        return {
            "pitch": note_loss(logits, target.notes, confidence),
            "loudness": (loudness_db - target.loudness_db).abs().mean() / 20,
        }


@configurable
class CombSynth(DDSP):
    """Our variant of `DDSP`: our encoder and decoders, with a single learning rate schedule.

    `configs/ddsp/comb-synth.yaml` has our settings.
    """

    name = "comb-synth"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        decoder: Decoder = LoudnessScaledDecoder(),
        encoder: Encoder = HarmonicCombEncoder(),
        encoder_loss: EncoderLoss = NoteCrossEntropyLoss(),
        **kwargs: Any,
    ) -> None:
        super().__init__(
            sources, decoder=decoder, encoder=encoder, encoder_loss=encoder_loss, **kwargs
        )

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        return [optimizer], [self.exponential_decay(optimizer)]
