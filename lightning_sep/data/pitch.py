"""Pitch at the tracker's frame rate, as it travels from the cache to the device.

A batch's `pitch` has a value for every sample, which is twice as much data as its audio. A loader
therefore sends each frame once, with the number of samples that it lasts.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.features import TRACKER_HOP, TRACKER_RATE
from lightning_sep.data.cache import Clip
from lightning_sep.data.cache_files import SAMPLE, read_samples
from lightning_sep.data.pools import Crop

FRAME_KEYS = ("pitch_frames", "pitch_lengths", "pitch_pauses")


class FrameBatch(dict[str, Tensor]):
    """A batch whose pitch is still in frames. `batch["pitch"]` expands it, wherever it is."""

    def __missing__(self, key: str) -> Tensor:
        if key != "pitch":
            raise KeyError(key)
        return expand_pitch(self)[key]


def pitch_frames(
    crops: Sequence[Crop], tracked: Mapping[Path, Clip], rate: int
) -> dict[str, Tensor]:
    """The frames of these crops of one length, end to end.

    Args:
        tracked: The `cached_pitch` of each file that they come from.

    Returns:
        `pitch_frames`, `(2, frame)`: the MIDI note, and the tracker's confidence in it.
        `pitch_lengths`, `(frame,)`: the samples of its crop that lie nearest to each frame.
    """
    frames, ends = zip(*(_frames_of(crop, tracked, rate) for crop in crops), strict=True)
    ends_in_batch = [end + index * crops[0].n_samples for index, end in enumerate(ends)]
    return {
        "pitch_frames": torch.from_numpy(np.concatenate(frames).T.copy()),
        "pitch_lengths": torch.from_numpy(np.diff(np.concatenate(ends_in_batch), prepend=0)),
    }


def expand_pitch(batch: Any) -> Any:
    """Give a batch that has frames its `pitch`, `(batch, source, 2, time)`, in their place."""
    if not (isinstance(batch, Mapping) and "pitch_frames" in batch):
        return batch
    frames, shape = batch["pitch_frames"], batch["solos"].shape
    # Told the size, a GPU need not report the sum of the lengths to the host.
    nearest = torch.repeat_interleave(batch["pitch_lengths"], output_size=shape.numel())
    pitch = torch.stack([values.index_select(0, nearest).view(shape) for values in frames], dim=2)
    if "pitch_pauses" in batch:
        pitch[:, :, 1] *= batch["pitch_pauses"]
    return {key: value for key, value in batch.items() if key not in FRAME_KEYS} | {"pitch": pitch}


def _frames_of(
    crop: Crop, tracked: Mapping[Path, Clip], rate: int
) -> tuple[np.ndarray, np.ndarray]:
    """A crop's `(frame, 2)` pitch, and the sample of the crop at which each frame ends."""
    hop = rate * TRACKER_HOP / TRACKER_RATE
    frames, ends, done = [], [], 0
    for piece in crop.pieces:
        pitch = tracked[piece.path]
        edges = piece.start, piece.start + piece.n_samples - 1
        first, last = (min(int(edge / hop + 0.5), pitch.n_samples // 2 - 1) for edge in edges)
        frames.append(np.empty((last + 1 - first, 2), SAMPLE))
        read_samples(pitch.path, 2 * first, frames[-1])
        midpoints = (np.arange(first, last) + 0.5) * hop - piece.start
        ends += [done + np.ceil(midpoints), np.array([done := done + piece.n_samples])]
    played_ends = np.ceil(np.concatenate(ends) * crop.n_samples / done).astype(np.int64)
    shift = np.array([crop.shift, 0], SAMPLE)
    return np.concatenate(frames) + shift, played_ends
