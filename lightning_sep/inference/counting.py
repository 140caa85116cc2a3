"""`--sources auto`: choosing a Separator once the recording's sounds are counted."""

from collections.abc import Callable

from torch import Tensor

from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.limits import MAX_SOURCES


class Counting(Separator):
    """Stands in for a Separator until a recording's sounds are counted.

    Args:
        build: Makes the Separator for a number of sources.
        count: Gives the number of sounds in a recording, and the confidence that it is one.
    """

    named = False

    def __init__(
        self, build: Callable[[int], Separator], count: Callable[[Audio], tuple[int, float]]
    ) -> None:
        self.build, self.count, self.largest = build, count, build(MAX_SOURCES)
        self.sources, self.sample_rate = self.largest.sources, self.largest.sample_rate
        self.stft, self.is_thread_safe = self.largest.stft, self.largest.is_thread_safe
        self.output = self.largest.output

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """With no recording to count in, it gives the most sources that it ever would."""
        return self.largest.estimate(mixture, progress)

    def for_recording(self, audio: Audio) -> Separator:
        count, alone = self.count(audio)
        return self.build(count).for_recording(audio) if count > 1 else Whole(alone)


class Whole(Separator):
    """Leaves a recording in one piece, with this confidence that it holds one sound."""

    named, is_thread_safe, output = False, True, Waveforms
    sample_rate, stft, sources = 8000, Stft(), ("source1",)

    def __init__(self, confidence: float) -> None:
        self.confidence = confidence

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return mixture[:, None]
