"""Propagating a user's marks from the marked frames to the masks of the whole mixture.

The weights were fitted on the tuning half of `experiments/measuring/development.py`.
"""

from torch import Tensor

from lightning_sep.nn.nmf.ensemble import Ensemble
from lightning_sep.nn.nmf.smoothing import running_mean

MASK_POWER = 0.6
"""Masks that a user has corrected are softened by this power."""
MASK_EPS = 0.02
"""Added to the masks, so that a mark can overturn even a mask of 0."""
WEIGHTS = {
    "constant": -1.0,
    "presence": 0.53,
    "similar": -4.8,
    "explained": -1.15,
    "misplaced": -3.0,
}
MIN_FRACTION = 0.5
"""A source that is marked active gets at least this fraction of a uniform mask."""


def corrected(masks: Tensor, ensemble: Ensemble, marked: Tensor) -> Tensor:
    """Move `(source, row, frame)` masks towards what is marked.

    Args:
        marked: `(source, frame)`: -1 where a source is silent, 1 where it sounds, and else 0.
    """
    silent, sounds = (marked < 0).float(), (marked > 0).float()
    logits = (masks + MASK_EPS).log()
    if silent.any():
        logits = MASK_POWER * logits + _from_silence(ensemble, masks, silent)
    if sounds.any():
        logits = logits + _from_sound(ensemble, logits.softmax(dim=0), sounds)
    return (logits - 12 * silent[:, None]).softmax(dim=0)


def _from_silence(ensemble: Ensemble, masks: Tensor, silent: Tensor) -> Tensor:
    """Logits against a source, for the components that are active while it is marked silent."""
    components, weights, mixture = ensemble.components, ensemble.weights, ensemble.bands.magnitudes
    over_pause = (silent / silent.sum(dim=1, keepdim=True).clamp_min(1)).T
    levels = components.gains @ over_pause / (components.gains.mean(dim=-1, keepdim=True) + 1e-9)
    presence = (levels + 0.05).log().movedim(-1, 0)
    unusual = weights * (presence - (weights * presence).sum(dim=-1, keepdim=True))
    similar = ((ensemble.log_odds / 2).tanh() @ unusual[..., None])[..., 0]
    spectra = (mixture.square() @ over_pause).T[..., None]
    explained = ((spectra / running_mean(mixture.square(), 3)).sqrt() + 0.1).log().clamp_max(0.5)
    by_component = WEIGHTS["presence"] * presence + WEIGHTS["similar"] * similar
    evidence = components.to_masks(by_component).mean(dim=1) + WEIGHTS["explained"] * explained
    # What a stem held during its source's pause is leakage, and so are bins that are no louder.
    stem_power = (masks * mixture).square() @ over_pause.T[..., None]
    misplaced = (stem_power / running_mean(mixture.square(), 3)).clamp_max(1)
    evidence = evidence + WEIGHTS["misplaced"] * misplaced
    return silent.amax(dim=1)[:, None, None] * (evidence + WEIGHTS["constant"])


def _from_sound(ensemble: Ensemble, masks: Tensor, sounds: Tensor) -> Tensor:
    """Logits for a source whose fraction of the power is too small where it is marked active."""
    components, power = ensemble.components, ensemble.bands.magnitudes.square()
    stem_power = running_mean(sounds * (masks * power).sum(dim=1), 21)
    fractions = stem_power / (running_mean(sounds * power.sum(dim=0), 21) + 1e-12)
    least = fractions.new_tensor(MIN_FRACTION / len(masks))
    boost = sounds * (least.logit() - fractions.logit(eps=1e-4)).relu()
    by_component = components.gains @ boost.T / (components.gains.sum(-1, keepdim=True) + 1e-9)
    return components.to_masks(by_component.movedim(-1, 0)).mean(dim=1).maximum(boost[:, None])
