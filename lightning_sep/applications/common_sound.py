"""Co-separation: K + 1 generators model the power of one common sound, and of K others.

The paper fits magnitudes. Since the common sound has one phase in all the recordings, we fit the
complex spectra instead, as `recording = common + own`, each a Gaussian of the modelled power.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d

from lightning_sep.methods.dap.losses import TotalLoss
from lightning_sep.methods.dap.model import FitSettings, MixtureModel, ParameterGroups
from lightning_sep.methods.dap.noise import NoiseSchedule
from lightning_sep.methods.dap.variants.generators import ResidualGenerator, weights_by_role
from lightning_sep.nn.nmf.factorise import update_gains

ROUNDS, COMPONENTS = 8, 16
STEPS, CELL_SIZE, LEARNING_RATES = 8, (8, 8), (0.01, 0.1)
EPS = 1e-6


class CommonSoundModel(MixtureModel):
    """Each power is its initial value times a generated gain. The common sound's comes first.

    Args:
        spectra: Complex, `(recording, freq, frame)`, with the common sound alike in all.
        present: In the same shape: False where a recording has ended, or lacks the frequency.
    """

    def __init__(self, spectra: Tensor, present: Tensor) -> None:
        settings = FitSettings(len(spectra) + 1, STEPS, NoiseSchedule(0, 1), TotalLoss())
        super().__init__(spectra.abs(), settings)
        self.spectra, self.present = spectra, present.float()
        self.start = self._expectation_maximisation()
        self.generators = nn.ModuleList(
            ResidualGenerator(spectra.shape[1:], CELL_SIZE) for _ in self.start
        ).to(spectra.device)

    def forward(self, alpha: float) -> tuple[Tensor, Tensor]:
        log_gains = torch.stack([generator(alpha) for generator in self.generators])
        return self.start * log_gains.clamp(-8, 8).exp(), log_gains.new_ones(())

    def loss_terms(self) -> dict[str, Tensor]:
        """The negative log-likelihood of the recordings, with the common sound summed out."""
        estimates = self(self.settings.schedule.alpha(self.steps_done))[0]
        with torch.no_grad():  # By Fisher's identity, the gradient is that of the expectation.
            powers = self._expected_powers(estimates)
        return {"reconstruction": (powers / estimates + estimates.log()).mean()}

    def parameter_groups(self) -> ParameterGroups:
        return list(zip(weights_by_role(self.generators), LEARNING_RATES, strict=True))

    def to_magnitudes(self, estimates: Tensor) -> Tensor:
        return estimates.sqrt()

    def filters(self) -> Tensor:
        """How much of each recording's bins goes into the common sound."""
        return self._posterior(self.estimates().square())[0]

    def _posterior(self, powers: Tensor) -> tuple[Tensor, Tensor]:
        """Each recording's weight in the common sound's posterior mean, and its variance."""
        precisions = self.present / powers[1:]
        variance = 1 / (1 / powers[0] + precisions.sum(dim=0))
        return precisions * variance, variance

    def _expected_powers(self, powers: Tensor) -> Tensor:
        filters, variance = self._posterior(powers)
        common = (filters * self.spectra).sum(dim=0, keepdim=True)
        parts = torch.cat([common, self.spectra - common])
        return parts.real.square() + parts.imag.square() + variance + EPS

    def _expectation_maximisation(self) -> Tensor:
        """Start from each bin's quietest value. Keep the powers smooth, and near a low rank."""
        observed = self.mixture.square()
        quietest = observed.where(self.present > 0, observed.amax(dim=0)).amin(dim=0, keepdim=True)
        powers = _blurred(torch.cat([quietest, observed]) + EPS)
        count, bins, frames = powers.shape
        atoms = 0.1 + torch.rand(count, bins, COMPONENTS, device=powers.device)
        gains = 0.1 + torch.rand(count, COMPONENTS, frames, device=powers.device)
        for _ in range(ROUNDS):
            expected = self._expected_powers(powers)
            magnitudes = expected.sqrt()
            for _ in range(4):
                gains = update_gains(magnitudes, atoms, gains)
                atoms = update_gains(magnitudes.mT, gains.mT, atoms.mT).mT
            powers = _blurred(expected).sqrt() * (atoms @ gains) + EPS
        return powers


def _blurred(powers: Tensor) -> Tensor:
    return avg_pool2d(powers, 3, stride=1, padding=1, count_include_pad=False)
