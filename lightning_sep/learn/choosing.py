"""Choosing a method for the examples on held-out clips, unless one is given, and training it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import torch
from lightning import seed_everything

from lightning_sep.audio.band import Band
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator, SourcePrior
from lightning_sep.core.method import Method
from lightning_sep.data import cache
from lightning_sep.data.pools import ClipPool
from lightning_sep.data.solo_clips import BandClips
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples, best_n_fft, is_pitched
from lightning_sep.learn.held_out import Trial, held_out_stems
from lightning_sep.learn.recipes import FEW_SECONDS, Recipe
from lightning_sep.learn.stand_ins import stand_in_files
from lightning_sep.metrics.report import Report
from lightning_sep.models.masks import PitchMasks, RemixIT, UNetMasks
from lightning_sep.models.masks.blending import shipped_n_fft
from lightning_sep.models.separator import MixIT
from lightning_sep.search import LatentSearch
from lightning_sep.storage.names import REST
from lightning_sep.training.signals import SIGNALS

TRIAL_FRACTION = 0.1
MIXIT_STEPS = 1000
MIXIT_VALID_REMIXES = 16
BLIND_WEIGHTS = (0.0, 0.25, 0.5, 0.85)
VERY_FEW_SECONDS = 30
METHODS = {
    UNetMasks.name: "the general-purpose method (unet-masks)",
    PitchMasks.name: "the method for sounds that play notes (pitch-masks)",
    RemixIT.name: "the method that also uses your unlabelled audio (remixit)",
}
"""The methods that `learn` chooses among, as its messages describe them."""

log = logging.getLogger(__name__)


@dataclass
class Learned:
    """A checkpoint, what was chosen for it, and its trial on held-out clips if it can have one."""

    checkpoint: dict[str, Any]
    band: Band
    notes: list[str]
    trial: Trial | None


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
    band, files = examples.band(), dict(examples.clips)
    shifts_hz = dict.fromkeys(files, band.lowest_hz)
    recipes = [given or Recipe.of((RemixIT if examples.mixtures else UNetMasks).name)]
    method = recipes[0].method
    if examples.mixtures and method is not RemixIT:
        log.warning(
            "method: %s cannot learn from unlabelled audio; leave --method out to use it too",
            method.name,
        )
    if method is RemixIT or (len(files) == 1 and not issubclass(method, SourcePrior)):
        files[REST] = stand_in_files(band.rate, cache.default_folder())
    clips = partial(BandClips, files, shifts_hz, cache_dir=examples.cache_dir)
    pools = clips().solos(band.rate, list(files))[0]
    seconds = min(int(pools[name].ends[-1]) for name in examples.clips) / band.rate
    if not given and _may_use_pitch(pools, band):
        recipes.append(Recipe.of(PitchMasks.name))

    # With few examples the shipped weights matter most, so keep the window that they know.
    is_few = seconds < (FEW_SECONDS if REST in files else VERY_FEW_SECONDS)
    is_few &= issubclass(method, UNetMasks) and len(recipes) == 1
    n_fft = shipped_n_fft(band.rate) if is_few else best_n_fft(pools, band.rate)
    mixtures, candidates = examples.mixtures if method is RemixIT else None, []
    for recipe in recipes:
        recipe.adjust(band, n_fft, seconds)
        seed_everything(seed, verbose=False)
        data = clips(mixtures=mixtures, **recipe.data)
        candidates.append(Candidate(recipe, recipe.build(list(files)), data))
    window_ms = 1000 * cast(Separator, candidates[0].module).stft.n_fft / band.rate
    analysis = f"Your sounds lie within {band}. They are analysed {window_ms:.3g} ms at a time."
    notes = [_logged(analysis)]

    best = candidates[0]
    if len(candidates) > 1:
        best, outcome = _best_of(candidates, clock)
        notes.append(_logged(outcome))
    if not given:
        notes.append(_logged(f"Learning with {METHODS[best.module.name]}."))
    checkpoint = best.fit(clock)
    if isinstance(best.module, UNetMasks):
        weight = _blind_weight(best, best.module, seconds, clock.device)
        best.module.blind_weight = checkpoint["hyper_parameters"]["blind_weight"] = weight
        if weight:
            notes.append(
                _logged(
                    f"The result relies {weight:.0%} on the built-in separator, and otherwise on "
                    "your examples. That is normal. With more examples, yours usually count more."
                )
            )
    return Learned(checkpoint, band, notes, best.trial(clock.device) if len(files) > 1 else None)


def adapt_default(examples: Examples, clock: Clock, seed: int) -> Learned:
    """Train the default separator further on the mixtures, unless that does not help."""
    band = examples.band()
    band = Band(0, min(max(2 * band.lowest_hz + band.rate, 8000), 192_000))
    seed_everything(seed, verbose=False)
    module, seconds = MixIT(band.rate, steps=MIXIT_STEPS), 3.0 * min(1, 48_000 / band.rate)
    files = dict.fromkeys(module.sources, sorted(Path(examples.mixtures or "").glob("*.wav")))
    data = BandClips(
        files,
        {},
        cache_dir=examples.cache_dir,
        batch_size=2,
        crop_seconds=seconds,
        gain_db=3,
        semitones=1,
        valid_remixes=MIXIT_VALID_REMIXES,
        valid_seconds=seconds,
    )
    pairs = [load() for load in data.remixes(module)]

    @torch.no_grad()
    def snr() -> float:
        crops = torch.stack([torch.cat(list(pair.references.values())) for pair in pairs])
        generator = torch.Generator(module.device).manual_seed(0)
        batches = crops.to(module.device).split(2)
        return float(torch.cat([module.snr(batch, generator) for batch in batches]).mean())

    before, shipped = snr(), {key: value.clone() for key, value in module.state_dict().items()}
    settings = {"max_steps": module.steps, "gradient_clip_val": 2.0, "limit_val_batches": 0}
    checkpoint = clock.fit(module, data, settings)
    after = snr()
    outcome = (
        "On parts of your recordings that were kept out of training, the built-in separator's "
        f"score went from {before:.1f} to {after:.1f} dB. Higher is better."
    )
    notes = [_logged(outcome)]
    if after <= before:
        module.load_state_dict(shipped)
        checkpoint["state_dict"] = shipped
        log.warning(
            "recordings: learning from them did not help, so the saved file separates just as the "
            "built-in separator does; mark some examples and use --labels, or give NAME=FOLDER"
        )
    excerpts = [
        Recording(pair.name, band.rate, pair.references["source1"], {}) for pair in pairs[:4]
    ]
    stems = [held_out_stems(module.for_sources(None, 2), e, clock.device) for e in excerpts]
    return Learned(checkpoint, band, notes, Trial(excerpts, stems, Report([])))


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


def _may_use_pitch(pools: Mapping[str, ClipPool], band: Band) -> bool:
    if REST in pools or band.lowest_hz or not 8000 <= band.rate <= 48_000:
        return False
    return sum(is_pitched(pool, band.rate) for pool in pools.values()) >= 2


def _blind_weight(
    candidate: Candidate, module: UNetMasks, seconds: float, device: torch.device
) -> float:
    """The weight of the default separator's masks, if the rarest sound has `seconds` of audio."""
    if module.sources[-1] == REST:  # Scores against a synthetic rest cannot decide it.
        none, little, half, most = BLIND_WEIGHTS
        if module.needs_mixtures:
            return half if seconds < FEW_SECONDS else none
        return most if seconds < FEW_SECONDS else little
    # The fewer the clips, the more their held-out parts overstate the trained network's score.
    margin_db = 3.0 if seconds < VERY_FEW_SECONDS else 1.0 if seconds < FEW_SECONDS else -0.2
    chosen, best_sdr = 0.0, -torch.inf
    for weight in BLIND_WEIGHTS:
        module.blind_weight = weight
        if (sdr := candidate.trial(device).sdr) < best_sdr - margin_db:
            break
        chosen, best_sdr = weight, max(best_sdr, sdr)
    return chosen


def _logged(text: str) -> str:
    log.info("%s", text)
    return text
