"""How each bin of a mixture compares with a clean example of a sound, given a first mask of it.

These are estimates of the sound's power that need no training, so they hold for any sound. Each is
worse than the extractor's mask, but their errors are not its errors.
"""

import torch
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool1d, normalize

from lightning_sep.nn.nmf.smoothing import running_mean
from lightning_sep.nn.precision import in_full_precision

N_COMPARISONS = 21
MASK_FLOOR = 0.003
POWER_FLOOR = 1e-4
"""Added to a power before its log is taken, where a frame's total is 256 on average."""
EXAMPLE_ATOMS, FREE_ATOMS, NMF_STEPS, NMF_EXPONENT = 12, 6, 8, 1.3
ATTENTION_SHARPNESS = 25


@in_full_precision
def comparisons(powers: Tensor, mask: Tensor, example: Tensor) -> list[Tensor]:
    """`N_COMPARISONS` features, each of which broadcasts to `(band, frame)`.

    Args:
        powers: The mixture's `band_powers`, `(window, band, frame)`. A frame's total is about 256.
        example: The sound's power at another time and at any level, `(band, frame)`.
    """
    power, level = powers[0], _log(powers[0])
    sound, rest = _mean(power * mask.square()), _mean(power * (1 - mask).square())
    example = example / (example.mean() + 1e-30) * (sound.mean() + MASK_FLOOR)
    smooth, nearby = running_mean(example, 3, -2), running_mean(running_mean(power, 3), 3, -2)
    spectrum = _mean(smooth) + POWER_FLOOR
    atoms = adaptive_avg_pool1d(smooth, EXAMPLE_ATOMS).sqrt()
    by_kl, by_is = (_semi_supervised_nmf(power.sqrt(), mask, atoms, beta) for beta in (1, 0))
    similarity = _shapes(example).T @ _shapes(power * mask)
    most_alike = example @ (ATTENTION_SHARPNESS * similarity).softmax(dim=0)
    estimates = [nearby, sound, rest, *by_kl.square(), by_is[0].square(), spectrum, most_alike]
    estimates.append(_fitted_below(spectrum, nearby))
    return [
        *(_logit(own) for own in (mask, by_kl[0] / by_kl.sum(dim=0), by_is[0] / by_is.sum(dim=0))),
        2 * mask - 1,
        level + 1,
        2 * (level - _mean(level)),
        *(2 * (_log(powers[1:]) - level)),
        *(_log(estimate) - level for estimate in estimates),
        2 * (_log(spectrum) - _log(sound)),
        2 * (_log(spectrum) - _mean(_log(smooth))),  # It is 0 for a steady sound.
        4 * similarity.amax(dim=0) - 3,
    ]


def _semi_supervised_nmf(magnitudes: Tensor, mask: Tensor, fixed: Tensor, beta: int) -> Tensor:
    """The sound's magnitudes and the rest's, `(2, band, frame)` (Smaragdis et al., 2007).

    Args:
        fixed: The sound's atoms. The rest's atoms, and all the gains, start from the mask.
        beta: 1 for the KL divergence, or 0 for Itakura-Saito's, in which quiet bins count as much.
    """
    magnitudes = magnitudes + 1e-3
    sound, rest = mask * magnitudes, (1 - mask) * magnitudes
    atoms = torch.cat([fixed + 1e-4, adaptive_avg_pool1d(rest, FREE_ATOMS) + 1e-3], dim=1)
    atoms = normalize(atoms, p=1, dim=0)
    counts = (sound, EXAMPLE_ATOMS), (rest, FREE_ATOMS)
    gains = torch.cat([part.sum(dim=0).expand(count, -1) / count for part, count in counts])
    gains = gains + 0.01 * magnitudes.sum(dim=0)
    own, free = slice(EXAMPLE_ATOMS), slice(EXAMPLE_ATOMS, None)
    for _ in range(NMF_STEPS):
        gains = gains * _factor(magnitudes, atoms @ gains, atoms, beta)
        atoms[:, free] *= _factor(magnitudes.T, (atoms @ gains).T, gains[free].T, beta).T
    return torch.stack([atoms[:, part] @ gains[part] for part in (own, free)]) + 1e-9


def _factor(magnitudes: Tensor, model: Tensor, atoms: Tensor, beta: int) -> Tensor:
    """The multiplicative update of the gains (Févotte and Idier, 2011)."""
    inverse = (model + 1e-6).reciprocal_()
    if beta:
        above, below = atoms.T @ (magnitudes * inverse), atoms.sum(dim=0)[:, None]
    else:
        above, below = atoms.T @ (magnitudes * inverse * inverse), atoms.T @ inverse
    return (above / (below + 1e-9)) ** NMF_EXPONENT


def _fitted_below(spectrum: Tensor, power: Tensor) -> Tensor:
    """A `(band, 1)` spectrum in each frame, about as loud as it could be without standing out."""
    weights = normalize(spectrum**0.3, p=1, dim=0)
    return spectrum / ((weights * spectrum).T @ (power + POWER_FLOOR).reciprocal())


def _shapes(power: Tensor) -> Tensor:
    return normalize(power.sqrt().sqrt(), dim=0)


def _mean(values: Tensor) -> Tensor:
    return values.mean(dim=-1, keepdim=True)


def _log(power: Tensor) -> Tensor:
    return (power + POWER_FLOOR).log() / 4


def _logit(mask: Tensor) -> Tensor:
    return mask.logit(MASK_FLOOR) / 3
