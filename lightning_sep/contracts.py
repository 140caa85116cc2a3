"""What a method promises, so that shared code can serve it without knowing its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import torch
from torch import Tensor

from lightning_sep.audio.stft import Stft

Progress = Callable[[float], None]
"""Is told how much of the work is done."""


def no_progress(done: float) -> None:
    """A `Progress` for when nobody is watching."""


class Separator(ABC):
    """Maps a mono mixture to one estimate a source.

    Attributes:
        sample_rate: The rate at which it takes its mixture, in Hz.
        sources: The name of each estimate.
        stft: The grid of its magnitudes, and of the masks that are made from its estimates.
        named: False if the names are mere numbers, and the order is arbitrary.
        mask_power: 1 for ratio masks, 2 for Wiener masks.
        chunk_seconds: How much of a long recording it takes at once.
    """

    sample_rate: int
    sources: tuple[str, ...]
    stft: Stft
    named: bool = True
    mask_power: float = 1.0
    chunk_seconds: float = 12.0

    @abstractmethod
    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """Estimate each source, on the mixture's device.

        Args:
            mixture: `(batch, time)`, at `sample_rate`, with an RMS of `LEVEL` unless it is silent.
            progress: Takes the share of this call that is done, from 0 to 1.

        Returns:
            Magnitudes, `(batch, source, freq, frame)`, or waveforms, `(batch, source, time)`.
        """

    def raw_estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """What `--raw` gives, for a method whose own output is not what it makes masks from."""
        return self.estimate(mixture, progress)

    def move_to(self, device: torch.device) -> None:
        """Put the weights, if there are any, where the mixtures will be."""
        if isinstance(self, torch.nn.Module):
            self.to(device)


class SourcePrior(ABC):
    """A generative model of one or more named sources. With a `LatentSearch` it separates.

    Attributes:
        sample_rate: The rate of its audio, in Hz.
        sources: The name of each source.
        stft: The grid of its magnitudes, and of the masks that are made from its estimates.
        searched: The Separator that a `LatentSearch` callback has made of it.
    """

    sample_rate: int
    sources: tuple[str, ...]
    stft: Stft
    searched: Separator | None = None

    @abstractmethod
    def start(self, mixture: Tensor) -> Tensor:
        """The latent, `(batch, source, ...)`, at which to start on a `(batch, time)` mixture."""

    @abstractmethod
    def decode(self, latent: Tensor) -> Tensor:
        """Magnitudes, `(batch, source, freq, frame)`, or waveforms, `(batch, source, time)`.

        They may run past the end of the mixture.
        """

    @abstractmethod
    def log_prob(self, latent: Tensor) -> Tensor:
        """The log-density of the latent, `(batch, source)`."""

    def log_likelihood(self, latent: Tensor) -> Tensor:
        """The log-density of what the latent decodes to, where the model has one of its own."""
        return self.log_prob(latent)

    def render(self, latent: Tensor) -> Tensor:
        """What `--raw` gives, for a model that can do better than `decode` at more cost."""
        return self.decode(latent)

    def start_from(self, other: Any) -> bool:
        """Take the start of each search from another module. False if it cannot give one."""
        return False


class Instruments(ABC):
    """Learned sounds that can play a line which they never heard."""

    sample_rate: int
    sources: tuple[str, ...]

    @abstractmethod
    def play(self, source: str, solo: Tensor, semitones: float = 0.0) -> Tensor:
        """Play the pitch and loudness of a `(time,)` solo with a source's sound, transposed."""


class Learner(Protocol):
    """What a DataModule asks of the method that it feeds.

    Attributes:
        steps_per_mixture: For a method that is fitted to each mixture, how long a fit takes.
            None for one that learns from solo recordings.
        needs_mixtures: It learns from mixtures too, which must be unrelated to the solos.
        needs_pitch: It learns from the tracked pitch of each solo too.
        batches_done: Its place in the data, which a checkpoint restores.
    """

    sample_rate: int
    sources: tuple[str, ...]
    steps_per_mixture: int | None
    needs_mixtures: bool
    needs_pitch: bool
    batches_done: int

    def can_separate(self) -> bool:
        """Whether it gives stems as it stands, so that there is something to validate."""
