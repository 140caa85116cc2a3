"""How likely two components are to come from one sound.

The weights are a logistic regression on the tuning half of `experiments/measuring/development.py`.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.nn.nmf.smoothing import running_mean

WEIGHTS = {
    "constant": 1.8,
    "timbre": -1.15,
    "roughness": -1.05,
    "peak": -0.3,
    "sparseness": -0.1,
    "activity": 0.9,
    "simultaneity": -0.95,
    "spectrum": 1.0,
}
MEL_SPACING = 0.104


def log_odds(atoms: Tensor, gains: Tensor, hz: Tensor) -> Tensor:
    """From `(..., row, component)` atoms and their gains, `(..., component, component)`."""
    return torch.stack([WEIGHTS[name] * cue for name, cue in cues(atoms, gains, hz).items()]).sum(0)


def cues(atoms: Tensor, gains: Tensor, hz: Tensor) -> dict[str, Tensor]:
    """The distances and the correlations that `WEIGHTS` weighs."""
    spectra = atoms.mT / (atoms.mT.mean(dim=-1, keepdim=True) + 1e-20)
    gains = gains / (gains.mean(dim=-1, keepdim=True) + 1e-20)
    slow, timbres = running_mean(gains, 9), _timbres(spectra, hz)
    jitter = (gains.diff().square().sum(dim=-1) + 1e-6) / (gains.square().sum(dim=-1) + 1e-6)
    distance = torch.cdist(timbres, timbres)
    return {
        "constant": torch.ones_like(distance),
        "timbre": distance,
        "roughness": _gap(jitter.log() / 2),
        "peak": _gap((running_mean(gains, 5).amax(dim=-1) + 1e-6).log()),
        "sparseness": _gap(((slow * (slow + 1e-6).log()).mean(dim=-1).relu() + 0.02).log()),
        "activity": correlation((slow + 0.1).log()),
        "simultaneity": correlation(gains),
        "spectrum": correlation((spectra + 0.1).log()),
    }


def correlation(rows: Tensor) -> Tensor:
    """Pearson's, between all rows. That of a constant row is 0."""
    unit = normalize(rows - rows.mean(dim=-1, keepdim=True), dim=-1, eps=1e-4)
    return unit @ unit.mT


def _gap(values: Tensor) -> Tensor:
    return (values.unsqueeze(-1) - values.unsqueeze(-2)).abs()


def _timbres(spectra: Tensor, hz: Tensor) -> Tensor:
    """Cepstra without the level, on as many mel bands as the recording fills."""
    mels = (hz / 700).log1p() / MEL_SPACING
    count = max(4, round(float(mels[-1])) - 1)
    places = torch.arange(1, count + 1, device=hz.device)
    filters = (1 - (mels[:, None] - places).abs()).relu()
    waves = torch.cos(math.pi * (places[:, None] - 0.5) * places[: count * 9 // 20] / count)
    return (1000 * normalize(spectra, dim=-1).square() @ filters).log1p() @ waves / count
