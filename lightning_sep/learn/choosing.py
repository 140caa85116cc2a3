"""Choosing a method for the examples on held-out clips, unless one is given, and training it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import torch
from lightning import seed_everything
from torch import Tensor

from lightning_sep.audio.band import Band
from lightning_sep.audio.spacing import evenly_spaced
from lightning_sep.contracts import Separator, SourcePrior
from lightning_sep.core.method import Method
from lightning_sep.data import cache
from lightning_sep.data.pools import ClipPool
from lightning_sep.data.solo_clips import BandClips
from lightning_sep.learn.background import write_rests
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples, best_n_fft, is_pitched
from lightning_sep.learn.hard_negatives import write_hard_negatives
from lightning_sep.learn.held_out import Trial
from lightning_sep.learn.learned import Learned
from lightning_sep.learn.recipes import FEW_SECONDS, VERY_FEW_SECONDS, Recipe
from lightning_sep.learn.stand_ins import KINDS, stand_in_files
from lightning_sep.models.masks import ExtractorMasks, PitchMasks, RemixIT, UNetMasks
from lightning_sep.search import LatentSearch
from lightning_sep.storage.names import REST
from lightning_sep.training.signals import SIGNALS

TRIAL_FRACTION = 0.1
BLIND_WEIGHTS, LONE_BLIND_WEIGHT = (0.0, 0.25, 0.5, 0.85), 0.25
WELL_REMOVED_DB, MIN_CONTRAST_DB = 15.0, 6.0
ARTIFICIAL_REST = (
    "The test mixes use artificial background sounds, so real recordings may separate less well. "
    "Try one, and listen."
)
METHODS = {
    ExtractorMasks.name: "the method for few examples (extractor-masks)",
    UNetMasks.name: "the general-purpose method (unet-masks)",
    PitchMasks.name: "the method for sounds that play notes (pitch-masks)",
    RemixIT.name: "the method that also uses your unlabelled audio (remixit)",
}
"""The methods that `learn` chooses among, as its messages describe them."""

log = logging.getLogger(__name__)


@dataclass
class Candidate:
    """One method, ready to train."""

    recipe: Recipe
    module: Method
    data: BandClips

    def fit(self, clock: Clock, trial_fraction: float | None = None) -> dict[str, Any]:
        """Continue its training, and return a checkpoint."""
        search = LatentSearch.from_settings(self.recipe.search)
        return clock.fit(self.module, self.data, self.recipe.trainer, [search], trial_fraction)

    def trial(self, device: torch.device) -> Trial:
        """Separate mixtures of its held-out clips."""
        recordings = [load() for load in self.data.remixes(self.module)]
        return Trial.of(self.module.separator(), recordings, device)


def learn_sounds(examples: Examples, given: Recipe | None, clock: Clock, seed: int) -> Learned:
    """Train on the named sounds, and on a `rest` if there is only one sound, or any mixtures."""
    band = examples.band()
    pools = _pools(examples, band, {})
    recipes = [given] if given else _suitable_recipes(examples, pools, band)
    candidates = [
        _prepared(recipe, examples, pools, band, clock.device, seed) for recipe in recipes
    ]
    learned, best = Learned(band), candidates[0]
    if len(candidates) > 1:
        best, outcome = _best_of(candidates, clock)
        learned.add_note(outcome)
    module = best.module
    window_ms = 1000 * cast(Separator, module).stft.n_fft / band.rate
    analysis = f"Your sounds lie within {band}. They are analysed {window_ms:.3g} ms at a time."
    learned.add_note(analysis)
    if not given:
        learned.add_note(f"Learning with {METHODS[module.name]}.")
    learned.checkpoint = best.fit(clock)
    if isinstance(module, UNetMasks):
        weight = _blind_weight(best, module, _least_seconds(pools, band), clock.device)
        module.blind_weight = learned.checkpoint["hyper_parameters"]["blind_weight"] = weight
        if weight:
            learned.add_note(
                f"The result relies {weight:.0%} on the built-in separator, and otherwise on "
                "your examples. That is normal. With more examples, yours usually count more."
            )
    if len(module.sources) > 1:
        learned.trial = best.trial(clock.device)
    has_real_rest = examples.mixtures and isinstance(module, ExtractorMasks)
    if len(module.sources) > len(pools) and not has_real_rest:
        learned.add_note(ARTIFICIAL_REST)
    if isinstance(module, Separator):
        module.band = band
        _check_backgrounds(examples, module, learned, clock.device)
    return learned


def _prepared(
    recipe: Recipe,
    examples: Examples,
    pools: Mapping[str, ClipPool],
    band: Band,
    device: torch.device,
    seed: int,
) -> Candidate:
    """The recipe's module, adjusted to the examples, and its data."""
    method, seconds, rest = recipe.method, _least_seconds(pools, band), {}
    uses_mixtures = bool(examples.mixtures) and method in (RemixIT, ExtractorMasks)
    if examples.mixtures and not uses_mixtures:
        log.warning(
            "method: %s cannot learn from unlabelled audio; leave --method out to use it too",
            method.name,
        )
    if uses_mixtures or (len(pools) == 1 and not issubclass(method, SourcePrior)):
        rest[REST] = stand_in_files(band.rate, cache.default_folder())
    recipe.adjust(band, seconds, lambda: best_n_fft(_pools(examples, band, rest), band.rate))
    seed_everything(seed, verbose=False)
    module = recipe.build([*pools, *rest])
    if isinstance(module, ExtractorMasks):
        module.start_from([_sample_of(pool, band.rate) for pool in pools.values()])
        if examples.mixtures:
            real = write_rests(module, band, examples.mixtures, examples.scratch / REST, device)
            # The last files are held out, so the test mixes get real ones.
            rest[REST] = [*rest[REST][: len(KINDS)], *real]
        elif rest:
            (pool,) = pools.values()
            hard = write_hard_negatives(pool, band.rate, examples.scratch / REST, seed)
            rest[REST] = [*hard, *rest[REST]]
    mixtures = examples.mixtures if method is RemixIT else None
    return Candidate(recipe, module, _clips(examples, band, rest, mixtures=mixtures, **recipe.data))


def _best_of(candidates: Sequence[Candidate], clock: Clock) -> tuple[Candidate, str]:
    """Train each briefly, and return the one that scores best, and a sentence about the scores."""
    best, scores = candidates[0], {}
    for candidate in candidates:
        candidate.fit(clock, TRIAL_FRACTION)
        scores[candidate.module.name] = sdr = candidate.trial(clock.device).sdr
        if sdr == max(scores.values()):
            best = candidate
        if SIGNALS.received():
            break
    tried = ", and ".join(f"{name} scored {sdr:.1f} dB" for name, sdr in scores.items())
    return best, f"In a short trial of methods for your sounds, {tried}. Higher is better."


def _suitable_recipes(
    examples: Examples, pools: Mapping[str, ClipPool], band: Band
) -> list[Recipe]:
    """The methods to try. A few examples cannot teach a `rest`, but the extractor knows one."""
    if (examples.mixtures or len(pools) == 1) and _least_seconds(pools, band) < FEW_SECONDS:
        return [Recipe.of(ExtractorMasks.name)]
    if examples.mixtures:
        return [Recipe.of(RemixIT.name)]
    recipes = [Recipe.of(UNetMasks.name)]
    suits_pitch = len(pools) > 1 and not band.lowest_hz and 8000 <= band.rate <= 48_000
    if suits_pitch and sum(is_pitched(pool, band.rate) for pool in pools.values()) >= 2:
        recipes.append(Recipe.of(PitchMasks.name))
    return recipes


def _blind_weight(
    candidate: Candidate, module: UNetMasks, seconds: float, device: torch.device
) -> float:
    """The weight of the default separator's masks, if the rarest sound has `seconds` of audio."""
    if module.sources[-1] == REST:  # Scores against a synthetic rest cannot decide it.
        return 0.0 if module.needs_mixtures else LONE_BLIND_WEIGHT
    # The fewer the clips, the more their held-out parts overstate the trained network's score.
    margin_db = 3.0 if seconds < VERY_FEW_SECONDS else 1.0 if seconds < FEW_SECONDS else -0.2
    chosen, best_sdr = 0.0, -torch.inf
    for weight in BLIND_WEIGHTS:
        module.blind_weight = weight
        if (sdr := candidate.trial(device).sdr) < best_sdr - margin_db:
            break
        chosen, best_sdr = weight, max(best_sdr, sdr)
    return chosen


def _clips(
    examples: Examples, band: Band, rest: Mapping[str, list[Path]], **settings: Any
) -> BandClips:
    """The files of a `rest` are in the band already."""
    shifts_hz = dict.fromkeys(examples.clips, band.lowest_hz)
    return BandClips({**examples.clips, **rest}, shifts_hz, examples.scratch, **settings)


def _pools(examples: Examples, band: Band, rest: Mapping[str, list[Path]]) -> dict[str, ClipPool]:
    """Each source's clips for training."""
    return _clips(examples, band, rest).solos(band.rate, [*examples.clips, *rest])[0]


def _least_seconds(pools: Mapping[str, ClipPool], band: Band) -> float:
    """How much audio the rarest sound has."""
    return min(pool.ends[-1] for pool in pools.values()) / band.rate


def _sample_of(pool: ClipPool, rate: int) -> Tensor:
    """The pool's clips in a row, or else the starts of some, if they are many or long."""
    clips = evenly_spaced([clip for clip in pool.clips if clip.n_samples], 32)
    return torch.cat([clip.cut(min(clip.n_samples, 60 * rate))[0].read() for clip in clips])


def _check_backgrounds(
    examples: Examples, separator: Separator, learned: Learned, device: torch.device
) -> None:
    """Test mixes hold only what the extractor found in the boxes, so try the recordings too."""
    for name, background in examples.backgrounds.items():
        beside = background.check(name, separator, device)
        removed_db = beside.below_background_db
        learned.add_note(
            f"The boxes of {name} also hold background, which was taken out of its examples and "
            f"its test mixes. Between them, its stem is {removed_db:.0f} dB below that background."
        )
        if removed_db < WELL_REMOVED_DB:
            learned.warnings.append(
                f"{name}: its stem holds much of the background, whatever the score says; "
                "mark more of its calls, in tight boxes, where it stands out most"
            )
        elif beside.below_boxes_db < MIN_CONTRAST_DB:
            learned.warnings.append(
                f"{name}: its stem is hardly louder in the boxes than between them, whatever the "
                "score says; check that the boxes lie on the sound, and mark its clearest calls"
            )
