"""What a method promises, so that shared code can serve it without knowing its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

import torch
from torch import Tensor

from lightning_sep.audio.band import Band
from lightning_sep.audio.estimates import (
    Estimates,
    Magnitudes,
    Waveforms,
)
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], None]
"""A callback that takes how much of the work is done."""


def no_progress(done: float) -> None:
    """A `Progress` that does nothing."""


def part_of(progress: Progress, index: int, parts: int) -> Progress:
    """Report the progress of one of several equal parts as a fraction of them all."""
    return lambda fraction: progress((index + fraction) / parts)


def map_by_shape(
    function: Callable[[list[Item], Progress], Iterable[Result]],
    items: Sequence[Item],
    shape_of: Callable[[Item], Hashable],
    progress: Progress = no_progress,
) -> list[Result]:
    """Give a function all the items of one shape at a time. The results are in the items' order."""
    groups: dict[Hashable, list[int]] = {}
    for index, item in enumerate(items):
        groups.setdefault(shape_of(item), []).append(index)
    results: dict[int, Result] = {}
    for number, indices in enumerate(groups.values()):
        batch = [items[index] for index in indices]
        found = function(batch, part_of(progress, number, len(groups)))
        results.update(zip(indices, found, strict=True))
    return [results[index] for index in range(len(items))]


@dataclass(frozen=True)
class Chunk:
    """A preprocessed stretch of a recording: at a method's rate and level, on its device.

    Attributes:
        mixture: In mono, `(time,)`.
        channels: `(channel, time)`, if the method `takes_channels`. If not, the mixture again.
        start_seconds: Where it begins in the recording.
        seed: For the random choices of a method that `is_thread_safe` or `takes_batches`.
        gain: What the recording was multiplied by.
        recording_seed: For the random choices that all chunks of the recording share.
    """

    mixture: Tensor
    channels: Tensor
    start_seconds: float = 0.0
    seed: int = 0
    gain: float = 1.0
    recording_seed: int = 0


class Separator(ABC):
    """Maps a mono mixture to one estimate for each source.

    A subclass sets `sample_rate`, `sources` and `stft`, and writes `estimate`.

    Attributes:
        sample_rate: The rate at which it takes its mixture, in Hz.
        sources: The name of each estimate.
        stft: The grid of its magnitudes, and of the masks that are made from its estimates.
        output: What `estimate` gives: `Magnitudes`, the default, or `Waveforms`.
        named: False if the names are mere numbers, and the order is arbitrary.
        keeps_order: Its unnamed sources come in one order in all chunks, so none are matched.
        unwanted: The source that is to be removed. A warning says if it gets most of a recording.
        mask_power: 1 for ratio masks, 2 for Wiener masks.
        chunk_seconds: How much of a long recording it takes at once.
        overlap_share: The fraction of a chunk that overlaps the next.
        takes_channels: Its `estimate_chunk` uses the differences between a recording's channels.
        is_thread_safe: It keeps no state and leaves torch's global generator alone, so several
            chunks may run at once.
        takes_batches: Its `estimate_chunks` gives each chunk what `estimate_chunk` would, within
            rounding. On a GPU, the pipeline then calls that.
        band: For a method that `learn` fitted to its clips: the frequencies that it takes.
        uses_wiener_filter: With several channels, its masks start a multichannel Wiener filter.
    """

    sample_rate: int
    sources: tuple[str, ...]
    stft: Stft
    output: type[Estimates] = Magnitudes
    named: bool = True
    keeps_order: bool = False
    unwanted: str | None = None
    mask_power: float = 1.0
    chunk_seconds: float = 12.0
    overlap_share: float = 1 / 8
    takes_channels: bool = False
    is_thread_safe: bool = False
    takes_batches: bool = False
    band: Band | None = None
    uses_wiener_filter: bool = False

    @abstractmethod
    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """Estimate each source, on the mixture's device.

        Args:
            mixture: `(batch, time)`, at `sample_rate`, with an RMS of `LEVEL` unless it is silent.
            progress: Takes the fraction of this call that is done, from 0 to 1.

        Returns:
            Magnitudes, `(batch, source, freq, frame)`, or waveforms, `(batch, source, time)`.
        """

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        """What the pipeline calls. A method that takes or gives more than `estimate` overrides it.

        Args:
            raw: The estimates will be the output themselves, and not be made into masks.
        """
        batch = self.estimate(chunk.mixture[None], progress)
        return self.output(batch[0])

    def estimate_chunks(
        self, chunks: Sequence[Chunk], raw: bool = False, progress: Progress = no_progress
    ) -> list[Estimates]:
        """`estimate_chunk` for several at once. Those of one length go to `estimate` together."""

        def estimate(batch: list[Chunk], report: Progress) -> Iterable[Estimates]:
            values = self.estimate(torch.stack([chunk.mixture for chunk in batch]), report)
            return map(self.output, values)

        return map_by_shape(estimate, chunks, lambda chunk: len(chunk.mixture), progress)

    def for_recording(self, audio: Audio) -> "Separator":
        """The Separator to use on it, for a method that adapts to a whole recording first."""
        return self

    def with_context(self, chunks: Iterable[Tensor], rate: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Pair each `(channel, time)` chunk with more audio to separate along with it: none."""
        return ((samples, samples[:, :0]) for samples in chunks)

    def move_to(self, device: torch.device) -> None:
        """Put the weights, if there are any, where the mixtures will be."""
        move_weights(self, device)


def move_weights(module: object, device: torch.device) -> None:
    """Move a torch module. Anything else has no weights."""
    if isinstance(module, torch.nn.Module):
        # `test` and `predict` run in inference mode, where the copies could never serve autograd.
        with torch.inference_mode(False):
            module.to(device)


class SeparatorFactory(ABC):
    """A trained module that finds any number of unnamed sources."""

    @abstractmethod
    def for_sources(self, quality: str | None, count: int) -> Separator:
        """What `separate --checkpoint` uses for `count` sources."""


class SourcePrior(ABC):
    """A generative model of one or more named sources. With a `LatentSearch` it separates.

    Attributes:
        sample_rate: The rate of its audio, in Hz.
        sources: The name of each source.
        stft: The grid of its magnitudes, and of the masks that are made from its estimates.
        output: What `decode` gives: `Magnitudes`, the default, or `Waveforms`.
        searched: The Separator that a `LatentSearch` callback has made of it.
        band: As a Separator's.
        uses_wiener_filter: As a Separator's.
    """

    sample_rate: int
    sources: tuple[str, ...]
    stft: Stft
    output: type[Estimates] = Magnitudes
    searched: Separator | None = None
    band: Band | None = None
    uses_wiener_filter: bool = False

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

    def decode_with_likelihood(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        """`decode` and `log_likelihood`, for a model that gets both from one pass."""
        return self.decode(latent), self.log_likelihood(latent)

    def with_fixed_weights(self) -> "SourcePrior":
        """The same prior for the steps of one search, for a model that is quicker when prepared.

        It need not follow later changes to the weights, nor give more than a latent's gradient.
        """
        return self

    def render(self, latent: Tensor) -> Tensor:
        """What `--raw` gives, for a model that can do better than `decode` at more cost."""
        return self.decode(latent)

    @property
    def rendered_output(self) -> type[Estimates]:
        """What `render` gives."""
        return self.output

    def start_from(self, other: Any) -> bool:
        """Take the start of each search from another module. False if it cannot give one."""
        return False


class WaveformPrior(SourcePrior):
    """A prior whose latent is the waveform itself, and which can score it under added noise."""

    output = Waveforms

    @abstractmethod
    def noisy_log_prob(self, waveforms: Tensor, noise: float) -> Tensor:
        """The log-density, `(batch, source)`, of sources plus Gaussian noise of this deviation."""

    def decode(self, latent: Tensor) -> Tensor:
        return latent

    def log_prob(self, latent: Tensor) -> Tensor:
        return self.noisy_log_prob(latent, 0.0)


@runtime_checkable
class Density(Protocol):
    """A prior that gives a likelihood to any audio."""

    sample_rate: int
    sources: tuple[str, ...]

    def negative_log_likelihood(self, solos: Tensor) -> Tensor:
        """Nats a value, `(batch, source)`, of `(batch, source, time)` under each one's prior."""

    def sample(self, n_samples: int) -> Tensor:
        """Draw an excerpt of each source of about this length, as the prior's `output`."""


class Synthesizer(ABC):
    """Learned timbres, with which the f0 and loudness of any solo can be resynthesised."""

    sample_rate: int
    sources: tuple[str, ...]

    @abstractmethod
    def resynthesize(self, source: str, solo: Tensor, semitones: float = 0.0) -> Tensor:
        """Give the f0 and loudness of a `(time,)` solo a source's timbre, transposed."""


class Learner(Protocol):
    """What a DataModule asks of the method that it feeds.

    Attributes:
        steps_per_mixture: For a method that is fitted to each mixture, how long a fit takes.
            None for one that learns from solo recordings.
        needs_training: False if it separates as it stands.
        needs_mixtures: It learns from mixtures too, which must be unrelated to the solos.
        needs_pitch: It learns from the tracked pitch of each solo too.
        batches_done: Its place in the data, which a checkpoint restores.
    """

    sample_rate: int
    sources: tuple[str, ...]
    steps_per_mixture: int | None
    needs_training: bool
    needs_mixtures: bool
    needs_pitch: bool
    batches_done: int

    def can_separate(self) -> bool:
        """Whether it gives stems as it stands, so that there is something to validate."""
