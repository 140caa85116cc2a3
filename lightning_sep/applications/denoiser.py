"""Deep Audio Prior with two named sources: a signal and its noise."""

import torch
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.blind.bands import RATE, STFT
from lightning_sep.blind.ensemble import SHARPENING, Ensemble
from lightning_sep.blind.foreground import signal_log_odds
from lightning_sep.blind.refinement import refine
from lightning_sep.contracts import Progress, Separator, no_progress, part_of
from lightning_sep.limits import check_strength
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.vote import RefinedModel, RefinedVote


class Denoiser(Separator):
    """Separates, takes the stem that is less like a signal for the noise, and refits both.

    Args:
        strength: Multiplies the odds that a bin is noise.
        vote_weight: How much the blind separation counts, beside the cues of a signal.
        steps: Those of the neural fit.
    """

    sample_rate, stft, sources = RATE, STFT, ("signal", "noise")

    def __init__(self, strength: float = 1.0, vote_weight: float = 0.4, steps: int = 12) -> None:
        check_strength(strength)
        self.strength, self.vote_weight, self.steps = strength, vote_weight, steps
        self.method = RefinedVote(nmf_runs=4)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        estimates = []
        for index, magnitudes in enumerate(self.stft(mixture).abs()):
            model = self._start(magnitudes).to(mixture.device)
            fit(model, self.steps, part_of(progress, index, len(mixture)))
            signal, noise = model.estimates() + 1e-12
            estimates.append(magnitudes * ratio_masks(torch.stack([signal, self.strength * noise])))
        return torch.stack(estimates)

    def _start(self, magnitudes: Tensor) -> RefinedModel:
        ensemble = Ensemble.of(magnitudes, self.method.nmf_runs)
        bands, stems = ensemble.bands, ensemble.masks(2)
        odds, powers = signal_log_odds(bands), stems * bands.magnitudes.square()
        likeness = (powers * odds.sigmoid()).sum(dim=(1, 2)) / powers.sum(dim=(1, 2))
        odds = odds + self.vote_weight * stems[likeness.argmax()].logit(eps=0.01)
        masks = (torch.stack([odds, -odds]) / SHARPENING).sigmoid()
        masks = refine(masks, bands.magnitudes, passes=1)
        return self.method.model_from(magnitudes, ensemble, masks)
