"""Several runs of KL-NMF on one spectrogram, `V ~ W H`, with atoms W and gains H."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from lightning_sep.nn.nmf.factorise import update_gains
from lightning_sep.nn.nmf.smoothing import running_mean
from lightning_sep.nn.precision import in_full_precision

EXPONENT = 1.6
"""Each update is raised to this power, which about halves the steps that NMF needs."""
SMOOTHING = 0.3


@dataclass
class Components:
    """Several runs of NMF on the same `(row, frame)` magnitudes.

    Attributes:
        atoms: `(run, row, component)`. Each adds up to one.
        gains: `(run, component, frame)`.
    """

    atoms: Tensor
    gains: Tensor

    @classmethod
    def of(
        cls,
        magnitudes: Tensor,
        runs: int,
        count: int,
        steps: int,
        generator: torch.Generator | None = None,
    ) -> "Components":
        """Factorise, from random starts."""
        return cls.random(magnitudes, runs, count, generator).fitted(magnitudes, steps)

    @classmethod
    def random(
        cls, magnitudes: Tensor, runs: int, count: int, generator: torch.Generator | None = None
    ) -> "Components":
        """The start of each run."""
        (rows, frames), device = magnitudes.shape, magnitudes.device
        atoms = (0.1 + torch.rand(runs, rows, count, device=device, generator=generator)) ** 3
        gains = (0.1 + torch.rand(runs, count, frames, device=device, generator=generator)) ** 3
        return cls(atoms * magnitudes.mean(dim=1, keepdim=True), gains)

    @in_full_precision
    def fitted(self, magnitudes: Tensor, steps: int) -> "Components":
        """Run NMF. Early smoothing, in time or frequency, keeps components to one source.

        Args:
            magnitudes: `(row, frame)` or, for a `stack`, `(batch, 1, row, frame)`.
        """
        atoms, gains, half = self.atoms, self.gains, self.atoms.shape[-1] // 2
        for step in range(steps):
            exponent, smoothing = (EXPONENT if step > 2 else 1.0), SMOOTHING * (step < 0.7 * steps)
            gains = update_gains(magnitudes, atoms, gains, exponent)
            if smoothing:
                gains[..., :half, :].lerp_(running_mean(gains[..., :half, :], 7), smoothing)
            atoms = update_gains(magnitudes.mT, gains.mT, atoms.mT, exponent).mT
            if smoothing:
                atoms[..., half:].lerp_(running_mean(atoms[..., half:], 7, dim=-2), smoothing)
        sizes = atoms.sum(dim=-2, keepdim=True)
        return Components(atoms / sizes, gains * sizes.mT)

    @classmethod
    def stack(cls, batch: Sequence["Components"]) -> "Components":
        """Stack the components of several mixtures along a batch axis, which all methods keep."""
        atoms = torch.stack([components.atoms for components in batch])
        return cls(atoms, torch.stack([components.gains for components in batch]))

    def __getitem__(self, examples: Tensor) -> "Components":
        return Components(self.atoms[examples], self.gains[examples])

    @cached_property
    def model(self) -> Tensor:
        """Each run's product, `(run, row, frame)`."""
        return self.atoms @ self.gains + 1e-12

    @in_full_precision
    def sum_by_component(self, values: Tensor) -> Tensor:
        """Sum `(..., row, frame)` values under each component's mask: `(..., run, component)`."""
        return (self.atoms.mT @ (values.unsqueeze(-3) / self.model) * self.gains).sum(dim=-1)

    @in_full_precision
    def to_masks(self, values: Tensor) -> Tensor:
        """Map components to masks, `W diag(values) H / (W H)`, for `(..., run, component)`."""
        return (self.atoms * values.unsqueeze(-2)) @ self.gains / self.model
