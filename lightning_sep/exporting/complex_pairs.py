"""Complex tensors as pairs of real ones, and their Fourier transforms. ONNX has no complex type."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

MAX_MATRIX = 2048
"""A longer DFT is split again."""
LINEAR_METHODS = """clone contiguous expand flatten mean permute reshape squeeze sum transpose
    unflatten unsqueeze view"""


@dataclass(eq=False)
class Pair:
    """Stands in for a complex tensor, as far as spectrogram models use one."""

    real: Tensor
    imag: Tensor

    @classmethod
    def __torch_function__(cls, *_: Any, **__: Any) -> Any:
        """With this, torch lets a Pair through to `Substitutes`."""
        return NotImplemented

    def map(self, linear: Callable[[Tensor], Tensor]) -> "Pair":
        """Apply a real linear function."""
        return Pair(linear(self.real), linear(self.imag))

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "device"):
            return getattr(self.real, name)
        if name not in LINEAR_METHODS.split():
            raise AttributeError(f"`{name}` of a complex tensor has no ONNX form")
        return lambda *args, **kwargs: self.map(lambda part: getattr(part, name)(*args, **kwargs))

    def __getitem__(self, index: Any) -> "Pair":
        return self.map(lambda part: part[index])

    def __setitem__(self, index: Any, value: "Pair") -> None:
        self.real, self.imag = self.real.clone(), self.imag.clone()
        self.real[index], self.imag[index] = value.real, value.imag

    def __add__(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Pair") -> "Pair":
        return Pair(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Pair | Tensor | float") -> "Pair":
        if isinstance(other, Pair):
            return self._product(other, torch.mul)
        return self.map(lambda part: part * other)

    __rmul__ = __mul__

    def __matmul__(self, other: "Pair") -> "Pair":
        return self._product(other, torch.matmul)

    def __truediv__(self, other: Tensor | float) -> "Pair":
        return self.map(lambda part: part / other)

    def is_complex(self) -> bool:
        return True

    def conj(self) -> "Pair":
        return Pair(self.real, -self.imag)

    def abs(self) -> Tensor:
        return (self.real.square() + self.imag.square()).sqrt()

    def sgn(self) -> "Pair":
        return self / self.abs().clamp_min(1e-30)

    def angle(self) -> Tensor:
        """The exporter's own atan2 gives NaN at 0."""
        is_left = self.real < 0
        slope = self.imag / self.real.where(is_left, self.real.clamp_min(1e-37))
        half_turn = torch.where(self.imag < 0, -math.pi, math.pi)
        return slope.atan() + half_turn * is_left

    def _product(self, other: "Pair", times: Callable[[Tensor, Tensor], Tensor]) -> "Pair":
        return Pair(
            times(self.real, other.real) - times(self.imag, other.imag),
            times(self.real, other.imag) + times(self.imag, other.real),
        )


def dft(signal: Pair, rows: int, columns: int) -> Pair:
    """The DFT of `(frame, rows * columns)` values, by Cooley and Tukey's split into small matrices.

    Unless the size is a power of two, onnxruntime's own DFT is slower, and accurate to only 75 dB.

    Args:
        rows: This alone may be a variable of the graph.
    """
    by_column = signal.reshape(-1, rows, columns).transpose(1, 2) @ _roots(rows, rows, rows)
    turned = (by_column * _roots(columns, rows, rows * columns)).transpose(1, 2)
    if columns <= MAX_MATRIX:
        by_row = turned @ _roots(columns, columns, columns)
    else:
        by_row = dft(turned.reshape(-1, columns), *_factors(columns)).reshape(-1, rows, columns)
    return by_row.transpose(1, 2).reshape(-1, rows * columns)


def real_dft(frames: Tensor, rows: int, columns: int) -> Pair:
    """`torch.fft.rfft` of `(..., rows * columns)` values."""
    bins = rows * columns // 2 + 1
    spectrum = dft(Pair(frames, torch.zeros_like(frames)), rows, columns)[:, :bins]
    return spectrum.reshape(*frames.shape[:-1], bins)


def inverse_real_dft(spectrum: Pair, rows: int, columns: int) -> Tensor:
    """Undo `real_dft`. Each bin also stands for its mirror image, if it has one."""
    size = rows * columns
    weights = torch.where(2 * torch.arange(size // 2 + 1) % size == 0, 1.0, 2.0) / size
    whole = (spectrum.conj() * weights).map(lambda part: pad(part, (0, (size - 1) // 2)))
    return dft(whole, rows, columns).real.reshape(*spectrum.shape[:-1], size)


def rfft(frames: Tensor, size: int) -> Pair:
    """`torch.fft.rfft` of `(..., size)` values."""
    return real_dft(frames, *_factors(size))


def irfft(spectrum: Pair, size: int) -> Tensor:
    """`torch.fft.irfft`."""
    return inverse_real_dft(spectrum, *_factors(size))


def _factors(size: int) -> tuple[int, int]:
    rows = max(factor for factor in range(1, math.isqrt(size) + 1) if size % factor == 0)
    if rows == 1 and size > MAX_MATRIX:
        raise ValueError(f"a Fourier transform's length has the large prime factor {size}")
    return rows, size // rows


def _roots(rows: int, columns: int, order: int) -> Pair:
    """The matrix of `exp(-2 pi i row column / order)`."""
    angles = (torch.arange(rows)[:, None] * torch.arange(columns) % order) / order * (-2 * math.pi)
    return Pair(angles.cos(), angles.sin())
