"""The separation that all the cues agree on."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.blind import affinity
from lightning_sep.blind.bands import Bands
from lightning_sep.blind.components import Components
from lightning_sep.blind.directions import PAYOFF_NATS, Stereo
from lightning_sep.blind.grouping import as_shares, group
from lightning_sep.blind.voting import vote

RUNS, COMPONENTS, STEPS = 8, 24, 70
IMAGE_WEIGHT = 4.0
"""The log-odds that two components lose for a unit of distance between their stereo images."""
SHARPENING = 1.4
"""A vote blurs masks, and this power sharpens them again."""


@dataclass
class Ensemble:
    """Several runs of NMF on one mixture, each grouped into sources, and their vote."""

    bands: Bands
    components: Components
    stereo: Stereo | None = None

    @classmethod
    def of(
        cls,
        magnitudes: Tensor,
        runs: int = RUNS,
        steps: int = STEPS,
        channels: Tensor | None = None,
    ) -> "Ensemble":
        """Analyse `(freq, frame)` magnitudes, and the `(channel, time)` samples behind them."""
        bands = Bands.of(magnitudes)
        components = Components.of(bands.magnitudes, runs, COMPONENTS, steps)
        return cls(bands, components, None if channels is None else Stereo.of(channels))

    @cached_property
    def energies(self) -> Tensor:
        """Each component's, `(run, component)`."""
        return self.components.collect(self.bands.magnitudes.square())

    @cached_property
    def weights(self) -> Tensor:
        """How much each component matters, `(run, component)`."""
        return as_shares(self.energies**0.75)

    @cached_property
    def log_odds(self) -> Tensor:
        """That two components are of one sound, `(run, component, component)`."""
        odds = affinity.log_odds(self.components.atoms, self.components.gains, self.bands.hz)
        if self.stereo is None:
            return odds
        power, *image = self.components.collect(self.bands.pool(self.stereo.images()))
        images = torch.stack(image, dim=-1) / (power[..., None] + 1e-20)
        distances = torch.cdist(images, images)
        usual = self.weights[:, None] @ distances @ self.weights[..., None]
        return odds - IMAGE_WEIGHT * (distances - usual)

    def masks(self, count: int) -> Tensor:
        """The runs' vote, `(source, row, frame)`, from the lowest sound to the highest."""
        ballots = self.components.paint(group(self.log_odds, self.energies, count))
        masks = vote(ballots.transpose(0, 1), self.bands.magnitudes)
        spectra = (masks * self.bands.magnitudes).sum(dim=-1)
        heights = (spectra * (self.bands.hz / 100).log1p()).sum(dim=1) / spectra.sum(dim=1)
        return masks[heights.argsort()]

    def finish(self, masks: Tensor) -> Tensor:
        """Turn `(source, row, frame)` masks into the final ones, `(source, freq, frame)`.

        If each source has a clear direction, that tells more than all the other cues.
        """
        if self.stereo is not None:
            by_direction, payoffs = self.stereo.locate(len(masks))
            if payoffs.min() > PAYOFF_NATS:
                return by_direction
        return self.bands.spread(ratio_masks(masks, SHARPENING))
