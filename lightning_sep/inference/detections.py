"""Finding the stretches in which a stem holds its sound, and not just what leaks from others."""

from collections.abc import Iterator
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.audio.activity import Frames

MIN_PURITY, MIN_SCORE = 0.3, 0.4
"""A stretch lasts while the stem's purity is above the first, and counts if it scores the second.

Once one has, both are taken as fractions of the stem's `mean_purity`: the masks of a sound that
is never much louder than its background are all cautious.
"""
RANGE_DB = 40
"""Frames that are this far below the stem's loudest count as silent."""
MAX_GAP_SECONDS = 0.5
SMEAR_DB = 15
"""The masks' window smears a sudden start or end into the next frame, at least this far down."""
BAND_RANGE_DB = 10
"""A stretch's band spans those of its frames that are within this of its loudest."""


@dataclass(frozen=True, slots=True)
class Detection:
    """A box in time and frequency in which a sound is heard.

    Attributes:
        score: From 0 to 1: how much of the mixture is this sound, where the sound's energy lies.
            It ranks detections, and is not a probability.
    """

    start_seconds: float
    end_seconds: float
    low_hz: float
    high_hz: float
    score: float


def purity(energy: Tensor, overlap: Tensor) -> Tensor:
    """`<s, s> / <s, x>`: the mean of a stem's mask, weighted by the stem's share of the energy.

    What leaks into a stem comes through masks near 0, however loud it is.
    """
    return (energy / (energy + overlap)).nan_to_num()


def mean_purity(frames: Frames) -> float:
    """By energy, so that the faint leak between a rare sound's calls counts for little."""
    return float(purity(frames.energy, frames.overlap) @ frames.energy / frames.energy.sum())


def detect(frames: Frames, frame_seconds: float, seconds: float) -> list[Detection]:
    """The detections in one stem of that many seconds, in order."""
    if not any(_detections(frames, frame_seconds, seconds, 1)):
        return []
    return list(_detections(frames, frame_seconds, seconds, mean_purity(frames)))


def _detections(
    frames: Frames, frame_seconds: float, seconds: float, scale: float
) -> Iterator[Detection]:
    is_audible = frames.energy > frames.energy.max() * 10 ** (-RANGE_DB / 10)
    is_pure = purity(frames.energy, frames.overlap) > scale * MIN_PURITY
    active = (is_audible & is_pure).nonzero()[:, 0]
    after_gaps = (active.diff() - 1 > MAX_GAP_SECONDS / frame_seconds).nonzero()[:, 0] + 1
    for smeared in active.tensor_split(after_gaps) if len(active) else ():
        run = _without_smear(smeared, frames.energy)
        energy = frames.energy[run]
        score = float(purity(energy.sum(), frames.overlap[run].sum()))
        if score >= scale * MIN_SCORE:
            loud = run[energy >= energy.max() * 10 ** (-BAND_RANGE_DB / 10)]
            span = int(run[0]) * frame_seconds, min(seconds, (int(run[-1]) + 1) * frame_seconds)
            band = float(frames.low_hz[loud].min()), float(frames.high_hz[loud].max())
            yield Detection(*span, *band, score)


def _without_smear(run: Tensor, energy: Tensor) -> Tensor:
    """A run of frames, without its first or its last if that is far below those next to it."""
    own, ratio = energy[run], 10 ** (-SMEAR_DB / 10)
    starts_early, ends_late = own[0] < ratio * own[:3].max(), own[-1] < ratio * own[-3:].max()
    return run[int(starts_early) : len(run) - int(ends_late)]
