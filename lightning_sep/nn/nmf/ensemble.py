"""The NMF vote: the mean of the masks that several clustered runs of NMF give."""

from dataclasses import dataclass
from functools import cached_property

from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.nn.nmf import affinity
from lightning_sep.nn.nmf.bands import PooledSpectrogram
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.nmf.grouping import as_fractions, group
from lightning_sep.nn.nmf.voting import vote

RUNS, COMPONENTS, STEPS = 8, 24, 70
SHARPENING = 1.4
"""A vote blurs masks, and this power sharpens them again."""


@dataclass
class Ensemble:
    """Several runs of NMF on one mixture, each grouped into sources, and their vote."""

    bands: PooledSpectrogram
    components: Components

    @classmethod
    def of(cls, magnitudes: Tensor, runs: int = RUNS, steps: int = STEPS) -> "Ensemble":
        """Analyse `(freq, frame)` magnitudes."""
        bands = PooledSpectrogram.of(magnitudes)
        components = Components.of(bands.magnitudes, runs, COMPONENTS, steps)
        return cls(bands, components)

    @cached_property
    def energies(self) -> Tensor:
        """Each component's energy, `(run, component)`."""
        return self.components.sum_by_component(self.bands.magnitudes.square())

    @cached_property
    def weights(self) -> Tensor:
        """How much each component matters, `(run, component)`."""
        return as_fractions(self.energies**0.75)

    @cached_property
    def log_odds(self) -> Tensor:
        """That two components come from one sound, `(run, component, component)`."""
        return affinity.log_odds(self.components.atoms, self.components.gains, self.bands.hz)

    def masks(self, count: int) -> Tensor:
        """The runs' vote, `(source, row, frame)`, from the lowest sound to the highest."""
        by_run = self.components.to_masks(group(self.log_odds, self.energies, count))
        masks = vote(by_run.transpose(0, 1), self.bands.magnitudes)
        spectra = (masks * self.bands.magnitudes).sum(dim=-1)
        centroids = (spectra * (self.bands.hz / 100).log1p()).sum(dim=1) / spectra.sum(dim=1)
        return masks[centroids.argsort()]

    def finish(self, masks: Tensor) -> Tensor:
        """Turn `(source, row, frame)` masks into the final ones, `(source, freq, frame)`."""
        return self.bands.spread(ratio_masks(masks, SHARPENING))
