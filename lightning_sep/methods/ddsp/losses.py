"""The losses of the decoders (section 3.4) and of the encoder (sections 3.2 and 4.2)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor
from torch.nn.functional import softplus

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.ddsp.controls import Controls
from lightning_sep.nn.pitch import note_numbers
from lightning_sep.storage.specs import Configurable

NOTES = 128


@dataclass
class MultiScaleSpectralLoss(Configurable):
    """The report's decoder loss, over spectrograms S_i of several sizes (section 3.4).

        sum_i |S_i - S_hat_i|_1 + |log S_i - log S_hat_i|_1

    Args:
        n_ffts: The FFT sizes i.
        eps: Added to magnitudes before their logarithms are taken.
    """

    n_ffts: Sequence[int] = (2048, 1024, 512, 256, 128, 64)
    eps: float = 1e-5

    def __post_init__(self) -> None:
        require_positive(n_ffts=min(self.n_ffts, default=0), eps=self.eps)

    def __call__(self, estimate: Tensor, target: Tensor) -> Tensor:
        """Compare two `(batch, time)` waveforms."""
        total = estimate.new_zeros(())
        for n_fft in self.n_ffts:
            stft = Stft(n_fft, n_fft // 4)
            estimated, true = stft(estimate).abs(), stft(target).abs()
            log_ratio = ((estimated + self.eps) / (true + self.eps)).log()
            total = total + (estimated - true).abs().mean() + log_ratio.abs().mean()
        return total


class EncoderLoss(ABC, Configurable):
    """How an encoder's `(..., note, frame)` logits are trained, and so how they give an f0."""

    @abstractmethod
    def notes(self, logits: Tensor) -> Tensor:
        """The f0, as fractional MIDI notes, `(..., frame)`."""

    @abstractmethod
    def __call__(
        self, logits: Tensor, loudness_db: Tensor, target: Controls, confidence: Tensor
    ) -> dict[str, Tensor]:
        """The weighted terms. `confidence` is the pitch tracker's, in each frame."""


@dataclass
class WeightedL1Loss(EncoderLoss):
    """The report's encoder loss: `alpha L1(f0) + (1 - alpha) L1(l)`, with f0 in Hz and l in dB.

    Args:
        alpha: The weight of f0's term.
    """

    alpha: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= self.alpha <= 1:
            raise InputError(f"alpha: {self.alpha} is out of range; give from 0 to 1")

    def notes(self, logits: Tensor) -> Tensor:
        """The mean of all notes, weighted by a softplus (section 3.2)."""
        return mean_note(softplus(logits) + 1e-7)

    def __call__(
        self, logits: Tensor, loudness_db: Tensor, target: Controls, confidence: Tensor
    ) -> dict[str, Tensor]:
        f0_error_hz = midi_to_hz(self.notes(logits)) - midi_to_hz(target.notes)
        return {
            "pitch": self.alpha * f0_error_hz.abs().mean(),
            "loudness": (1 - self.alpha) * (loudness_db - target.loudness_db).abs().mean(),
        }


def mean_note(weights: Tensor) -> Tensor:
    """The weighted mean of the MIDI note numbers, from `(..., note, frame)` weights."""
    return (weights * note_numbers(weights)).sum(dim=-2) / weights.sum(dim=-2)
