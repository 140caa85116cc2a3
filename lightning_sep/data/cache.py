"""Solo recordings on disk: decoded, mono, at one rate and level, without their silences."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool1d

from lightning_sep.audio.band import to_baseband
from lightning_sep.audio.convert import (
    level_gain,
    resample_blocks,
    rms,
    to_channels,
    to_length,
    to_mono,
)
from lightning_sep.audio.features import track_pitch
from lightning_sep.data.cache_files import (
    SAMPLE,
    count_samples,
    is_whole,
    read_samples,
    write_samples,
)
from lightning_sep.data.tracks import Part, add

FORMAT_VERSION = 2
SILENT_BELOW_PEAK_DB = 40
SILENT_RMS = 1e-4
"""-80 dB: above the dither of a 16-bit file."""


class Channel(NamedTuple):
    """One of the channels of audio that has been brought to `total` of them."""

    number: int
    total: int

    def of(self, samples: Tensor) -> Tensor:
        """Map `(channel, time)` to `(time,)`."""
        return to_channels(samples, self.total)[self.number].contiguous()


@dataclass(frozen=True)
class Clip:
    """A stretch of a cached file. It is read on demand, so memory does not grow with a dataset."""

    path: Path
    start: int
    n_samples: int

    def read(self) -> Tensor:
        """Its samples, `(time,)`."""
        samples = np.empty(self.n_samples, SAMPLE)
        read_samples(self.path, self.start, samples)
        return torch.from_numpy(samples)

    def cut(self, at: int) -> tuple["Clip", "Clip"]:
        """The clip before and after a sample."""
        return Clip(self.path, self.start, at), Clip(
            self.path, self.start + at, self.n_samples - at
        )


def cached_pitch(path: Path, rate: int) -> Clip:
    """A cached file's pitch: each frame's note, then its confidence. It is tracked if need be."""
    beside = path.with_suffix(".f0")
    if not is_whole(beside):
        write_samples(beside, track_pitch(Clip(path, 0, count_samples(path)).read(), rate).T)
    return Clip(beside, 0, count_samples(beside))


def default_folder() -> Path:
    """Where the cache is, unless a DataModule is told otherwise."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lightning-sep"


def cached_clip(
    parts: Sequence[Part],
    rate: int,
    folder: Path,
    track: Sequence[Sequence[Part]] = (),
    lowest_hz: int = 0,
    channel: Channel | None = None,
) -> Clip:
    """The sum of some parts, decoded now unless it is cached and their files are unchanged.

    Args:
        track: All the stems of their track. If given, their sum decides the silences and the
            level, so that the stems keep their balance, their rests and their timing.
        lowest_hz: The audio is shifted down by this much.
        channel: The one to keep, in place of a mono downmix. All have its silences and its gain.
    """
    whole = [part for stem in track for part in stem]
    key: tuple[object, ...] = (
        FORMAT_VERSION,
        rate,
        _identity(parts),
        *([_identity(whole)] if whole else []),
    )
    if lowest_hz > 0:
        key += (lowest_hz,)
    if channel:
        key += (tuple(channel),)
    path = folder / f"{hashlib.sha256(ascii(key).encode()).hexdigest()}.f32"
    if not is_whole(path):
        samples = _decoded(parts, rate, lowest_hz, channel)
        reference = _decoded(whole or parts, rate, lowest_hz) if whole or channel else samples
        samples, reference = drop_silence(to_length(samples, len(reference)), reference, rate)
        gain = level_gain(reference) * max(1, len(track)) ** 0.5  # An average stem is at `LEVEL`.
        write_samples(path, samples * gain)
    return Clip(path, 0, count_samples(path))


def drop_silence(samples: Tensor, reference: Tensor, rate: int) -> tuple[Tensor, Tensor]:
    """Cut from both `(time,)` signals whatever is over 0.5 s from any sound in `reference`."""
    if len(samples) == 0:
        return samples, reference
    block, margin = rate // 20, 10
    both = torch.stack([samples - samples.mean(), reference - reference.mean()])
    blocks = to_length(both, len(samples) + -len(samples) % block).unflatten(1, (-1, block))
    levels = rms(blocks[1])
    loud = levels > max(float(levels.max()) * 10 ** (-SILENT_BELOW_PEAK_DB / 20), SILENT_RMS)
    near_sound = max_pool1d(loud.float()[None], 2 * margin + 1, 1, margin)[0].bool()
    return blocks[0, near_sound].flatten(), blocks[1, near_sound].flatten()


def _identity(parts: Sequence[Part]) -> list[tuple[str, int | None, int, int]]:
    files = [(str(part.path.resolve()), part.stream, part.path.stat()) for part in parts]
    return [(path, stream, status.st_size, status.st_mtime_ns) for path, stream, status in files]


def _decoded(
    parts: Sequence[Part], rate: int, lowest_hz: int, channel: Channel | None = None
) -> Tensor:
    if not parts:
        return torch.zeros(0)
    mono = channel.of if channel else to_mono
    audios, wide = [part.open() for part in parts], rate + 2 * lowest_hz
    total = add([resample_blocks(map(mono, a.blocks()), a.rate, wide) for a in audios])
    return to_baseband(total, wide, lowest_hz, rate)
