"""The LightningModule that trains the `ForegroundNetwork`, on `ClipRemixes`."""

import torch
from torch import Tensor

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.models.denoiser.network import ForegroundNetwork
from lightning_sep.models.training import ClipRemixTraining
from lightning_sep.nn.bands import BandFeatures, to_bins
from lightning_sep.storage.specs import configurable


@configurable
class ForegroundMasks(ClipRemixTraining):
    """Trains the network from which `learn` begins.

    Args:
        network: The architecture of the network.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps.
    """

    name = "foreground-masks"
    sources = ("signal", "noise")

    def __init__(
        self,
        network: ForegroundNetwork = ForegroundNetwork(),
        steps: int = 5000,
        learning_rate: float = 4e-3,
        weight_decay: float = 0.03,
        decay_share: float = 0.7,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        self.network = network.build()

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """The log of the error, which levels off 27 dB below the signal or 30 dB below noise."""
        bands, targets = self.bands_and_targets(batch)
        errors = targets.errors(self.network(bands).sigmoid()[:, None])[:, 0, 0]
        signal, noise = targets.energies.T
        relative = (errors + 2e-3 * signal + 1e-3 * noise) / (signal + noise)
        return {"error": relative.log10().mean()}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        spectra = self.stft(mixture[:, None])
        mask = self.network(BandFeatures.of(mixture[:, None], spectra, self.stft)).sigmoid()
        return to_bins(torch.stack([mask, 1 - mask], dim=1), self.stft.bins) * spectra.abs()
