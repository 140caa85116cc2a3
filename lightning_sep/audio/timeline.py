"""Placing decoded frames at their timestamps, so that sound keeps in step with its picture."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_GAP_MINUTES

Frame = tuple[float | None, np.ndarray]
"""Its time in seconds, if it has one, and its samples, `(time, channel)`."""
TOLERANCE_SECONDS = 0.012
"""Containers round their timestamps, so less than this is no gap."""
LOOKAHEAD = 4
"""Some codecs' timestamps jitter, so a gap counts only if this many frames in a row show it."""
RESTART_SECONDS = 0.5
"""A longer step back is a new clock, and not an overlap."""
SILENCE_SAMPLES = 1 << 16


@dataclass
class Timeline:
    """One pass over a stream, and what it had to repair, in seconds.

    Attributes:
        origin: The timestamp of the result's first sample. With None, that of the first frame.
        picture_jump: Takes a jump of the timestamps, and gives the one that the picture makes
            with it, if it does. That is a new clock too.
    """

    name: str
    rate: int
    origin: float | None
    picture_jump: Callable[[float], float | None] = lambda seconds: None
    n_samples: int = 0
    lead: float = 0.0
    filled: float = 0.0
    dropped: float = 0.0
    restarts: int = 0

    def place(self, frames: Iterable[Frame]) -> Iterator[np.ndarray]:
        """Give `(time, channel)` samples, with silence in the gaps and without the overlaps."""
        waiting, skip, is_first = deque[Frame](), 0, True
        for frame in chain(frames, [None] * LOOKAHEAD):
            waiting.extend([frame] if frame else [])
            if not waiting or (frame and len(waiting) < LOOKAHEAD):
                continue
            late = round(self._lateness(waiting, skip, is_first) * self.rate)
            samples = waiting.popleft()[1]
            if is_first:
                self.lead, is_first = late / self.rate, False
            elif late:
                self.filled += max(0, late) / self.rate
                self.dropped += max(0, -late) / self.rate
            check_gaps(self.name, max(0, self.lead) + self.filled)
            for done in range(0, late, SILENCE_SAMPLES):
                yield np.zeros((min(SILENCE_SAMPLES, late - done), samples.shape[1]), "float32")
            skip += max(0, -late)
            samples, skip = samples[skip:], max(0, skip - len(samples))
            self.n_samples += max(0, late) + len(samples)
            yield samples

    def _lateness(self, waiting: Iterable[Frame], skip: int, is_first: bool) -> float:
        """How far the first waiting frame's timestamp lies beyond the samples placed so far."""
        position, offsets = self.n_samples - skip, list[float]()
        for seconds, samples in waiting:
            if seconds is None and not offsets:
                return 0.0
            offsets += [] if seconds is None else [seconds - position / self.rate]
            position += len(samples)
        if self.origin is None:
            self.origin = offsets[0]
        if is_first:
            return offsets[0] - self.origin
        least = min((offset - self.origin for offset in offsets), key=abs)
        if abs(least) < TOLERANCE_SECONDS or (offsets[0] - self.origin) * least < 0:
            return 0.0
        jump = self.picture_jump(least) if abs(least) > RESTART_SECONDS else None
        if jump is None and least < -RESTART_SECONDS:
            jump = least
        if jump is not None:
            self.origin += jump
            self.restarts += 1
        return least - (jump or 0.0)


def check_gaps(name: str, seconds: float) -> None:
    """Refuse more silence than a real recording would hold."""
    if seconds > 60 * MAX_GAP_MINUTES:
        raise InputError(
            f"{name}: its timestamps leave gaps of {seconds / 3600:.1f} hours, and the limit is "
            f"{MAX_GAP_MINUTES} minutes; export it again"
        )
