"""Measuring when each stem sounds, and at which frequencies, as its blocks go by."""

from array import array
from typing import NamedTuple

import torch
from einops import rearrange
from torch import Tensor

FRAME_SECONDS = 0.1
BAND_QUANTILES = (0.025, 0.975)
"""A band is where this much of the energy lies."""
CHANCE_CORRELATION = 0.02
"""About that of two unrelated sounds in one frame. Less is no sign that a stem is any purer."""
SAMPLES_AT_ONCE = 2**20


class Frames(NamedTuple):
    """A stem's measures in each frame, all `(frame,)`.

    Attributes:
        energy: `<s, s>`, for the stem `s`.
        overlap: `<s, x - s>`, for the mixture `x`. With a mask `m`, it is the sum of
            `m (1 - m) |X|^2`: the energy that the method could not assign.
    """

    energy: Tensor
    overlap: Tensor
    low_hz: Tensor
    high_hz: Tensor


class Activity:
    """Gathers the `Frames` of each stem. It keeps 0.6 MB for an hour of one, and no samples.

    Attributes:
        frame_seconds: The length of a frame.
    """

    def __init__(self, n_sources: int, rate: int) -> None:
        self.n_sources, self.rate, self.n_samples = n_sources, rate, 0
        self._length = round(FRAME_SECONDS * rate)
        self.frame_seconds = self._length / rate
        self._spectra = torch.zeros(n_sources, self._length // 2 + 1, dtype=torch.float64)
        self._measures = array("f")  # Small tensors that outlive their blocks would split the heap.
        self._pending: Tensor | None = None

    def add(self, stems: Tensor) -> None:
        """Take the next `(source, channel, time)` block."""
        self.n_samples += stems.shape[-1]
        step = max(self._length, SAMPLES_AT_ONCE // (len(stems) * stems.shape[1]))
        for part in stems.split(step, dim=-1):
            held = part if self._pending is None else torch.cat([self._pending, part], dim=-1)
            whole = held.shape[-1] - held.shape[-1] % self._length
            self._pending = held[..., whole:].clone()
            if whole:
                self._measure(held[..., :whole].unflatten(-1, (-1, self._length)))

    def finish(self) -> list[tuple[Frames, tuple[float, float]]]:
        """Each stem's frames, and its band in the whole recording, in Hz."""
        if self._pending is not None and self._pending.shape[-1]:
            self._measure(self._pending[:, :, None])
        self._pending = None
        measures = torch.frombuffer(self._measures, dtype=torch.float32).double()
        measures = measures.view(-1, self.n_sources, len(Frames._fields))
        by_source = rearrange(measures, "frame source measure -> source measure frame")
        bands = self._band(self._spectra).tolist()
        return [
            (Frames(*own), (low, high)) for own, (low, high) in zip(by_source, bands, strict=True)
        ]

    def _measure(self, frames: Tensor) -> None:
        """`frames` is `(source, channel, frame, time)`."""
        frames = frames - frames.mean(dim=-1, keepdim=True)  # A DC offset is no sound.
        energies = torch.linalg.vecdot(frames, frames)
        others = frames.sum(dim=0) - frames
        energy, others_energy = energies.sum(dim=1), torch.linalg.vecdot(others, others).sum(dim=1)
        least = CHANCE_CORRELATION * energy.sqrt() * others_energy.sqrt()
        overlap = torch.linalg.vecdot(frames, others).sum(dim=1).maximum(least)
        # Transforming only the loudest channel of each frame bounds the cost.
        loudest = frames.take_along_dim(energies.argmax(dim=1, keepdim=True)[..., None], dim=1)
        windowed = loudest[:, 0] * torch.hann_window(frames.shape[-1])
        spectrum = torch.fft.rfft(windowed, self._length)
        power = spectrum.real.square() + spectrum.imag.square()
        self._spectra += power.sum(dim=1)
        measures = torch.stack([energy, overlap, *self._band(power).unbind(-1)], -1)
        self._measures.frombytes(measures.transpose(0, 1).float().numpy().tobytes())

    def _band(self, power: Tensor) -> Tensor:
        """From `(..., freq)` to the lower and upper edge, `(..., 2)`."""
        below = power.cumsum(dim=-1)
        bins = torch.searchsorted(below, below[..., -1:] * torch.tensor(BAND_QUANTILES))
        edges = bins + torch.tensor([-0.5, 0.5])
        return (edges / self.frame_seconds).clamp(0, self.rate / 2)
