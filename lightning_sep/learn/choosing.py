"""Training what suits some examples: a method is chosen on held-out clips, unless one is given."""

import logging
from collections.abc import Mapping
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
from lightning_sep.data.solo_clips import BandClips
from lightning_sep.data.solos import ClipPool
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples, best_n_fft, is_pitched
from lightning_sep.learn.held_out import Trial, stems_of
from lightning_sep.learn.recipes import FEW_SECONDS, Recipe
from lightning_sep.learn.stand_ins import stand_in_files
from lightning_sep.metrics.report import Report
from lightning_sep.models.masks import PitchMasks, RemixIT, UNetMasks
from lightning_sep.models.masks.blending import shipped_n_fft
from lightning_sep.models.separator import MixIT
from lightning_sep.search import LatentSearch
from lightning_sep.storage.names import REST

TRIAL_SHARE = 0.1
MIXIT_STEPS = 1000
BLIND_WEIGHTS = (0.0, 0.25, 0.5, 0.85)
VERY_FEW_SECONDS = 30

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

    def fit(self, clock: Clock, trial_share: float | None = None) -> dict[str, Any]:
        """Train it further."""
        search = LatentSearch.from_settings(self.recipe.search)
        return clock.fit(self.module, self.data, self.recipe.trainer, [search], trial_share)

    def trial(self, device: torch.device) -> Trial:
        """Separate mixtures of its held-out clips."""
        recordings = [load() for load in self.data.remixes(self.module)]
        return Trial.of(self.module.separator(), recordings, device)


def learn_sounds(examples: Examples, given: Recipe | None, clock: Clock, seed: int) -> Learned:
    """Train on the named sounds, and beside a rest if there is one sound or any mixture."""
    band, files = examples.band(), dict(examples.clips)
    shifts_hz = dict.fromkeys(files, band.lowest_hz)
    recipes = [given or Recipe.of((RemixIT if examples.mixtures else UNetMasks).name)]
    kind = recipes[0].kind
    if examples.mixtures and kind is not RemixIT:
        log.warning(
            "method: %s learns from no unlabelled audio; leave it out to use that", kind.name
        )
    if kind is RemixIT or (len(files) == 1 and not issubclass(kind, SourcePrior)):
        files[REST] = stand_in_files(band.rate, cache.default_folder())
    clips = partial(BandClips, files, shifts_hz, cache_dir=examples.cache_dir)
    pools = clips().solos(band.rate, list(files))[0]
    seconds = min(int(pools[name].ends[-1]) for name in examples.clips) / band.rate
    if not given and _may_use_pitch(pools, band):
        recipes.append(Recipe.of(PitchMasks.name))

    # With few examples, the shipped weights count for the most, and so does their window.
    is_few = seconds < (FEW_SECONDS if REST in files else VERY_FEW_SECONDS)
    is_few &= issubclass(kind, UNetMasks) and len(recipes) == 1
    n_fft, candidates = shipped_n_fft(band.rate) if is_few else best_n_fft(pools, band.rate), []
    for recipe in recipes:
        recipe.follow(band, n_fft, seconds)
        seed_everything(seed, verbose=False)
        data = clips(mixtures=examples.mixtures, **recipe.data)
        candidates.append(Candidate(recipe, recipe.build(list(files)), data))
    window_ms = 1000 * cast(Separator, candidates[0].module).stft.n_fft / band.rate
    notes = [_logged(f"The sounds lie within {band}, and get a window of {window_ms:.3g} ms.")]

    with clock.stopped_by_ctrl_c():
        best = candidates[0]
        if len(candidates) > 1:
            scores = {}
            for each in candidates:
                each.fit(clock, TRIAL_SHARE)
                scores[each.module.name] = sdr = each.trial(clock.device).sdr
                best = each if sdr == max(scores.values()) else best
                if clock.interrupted:
                    break
            tried = ", and ".join(f"{name} scored {sdr:.1f} dB" for name, sdr in scores.items())
            notes.append(_logged(f"After a short trial on held-out clips, {tried}."))
        if not given:
            notes.append(_logged(f"Chose {best.module.name}."))
        checkpoint = best.fit(clock)
    if isinstance(best.module, UNetMasks):
        weight = _blind_weight(best, seconds, clock.device)
        vars(best.module)["blind_weight"] = weight
        checkpoint["hyper_parameters"]["blind_weight"] = weight
        if weight:
            notes.append(
                _logged(f"The default separator's stems count for {weight:.0%} of its masks.")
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
        valid_remixes=16,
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
    with clock.stopped_by_ctrl_c():
        checkpoint = clock.fit(module, data, settings)
    after = snr()
    notes = [
        _logged(f"MixIT's SNR on held-out recordings went from {before:.1f} to {after:.1f} dB.")
    ]
    if after <= before:
        module.load_state_dict(shipped)
        checkpoint["state_dict"] = shipped
        log.warning("recordings: training did not help, so the checkpoint has the shipped weights")
    excerpts = [
        Recording(each.name, band.rate, each.references["source1"], {}) for each in pairs[:4]
    ]
    stems = [stems_of(module.for_sources(None, 2), each, clock.device) for each in excerpts]
    return Learned(checkpoint, band, notes, Trial(excerpts, stems, Report([])))


def _may_use_pitch(pools: Mapping[str, ClipPool], band: Band) -> bool:
    if REST in pools or band.lowest_hz or not 8000 <= band.rate <= 48_000:
        return False
    return sum(is_pitched(pool, band.rate) for pool in pools.values()) >= 2


def _blind_weight(candidate: Candidate, seconds: float, device: torch.device) -> float:
    """How far the default separator counts, for `seconds` of the sound that has the fewest."""
    if candidate.module.sources[-1] == REST:  # A synthetic rest cannot show that.
        none, little, half, most = BLIND_WEIGHTS
        if candidate.module.needs_mixtures:
            return half if seconds < FEW_SECONDS else none
        return most if seconds < FEW_SECONDS else little
    # The fewer the clips, the more their held-out parts flatter the trained network.
    margin_db = 3.0 if seconds < VERY_FEW_SECONDS else 1.0 if seconds < FEW_SECONDS else -0.2
    chosen, best_sdr = 0.0, -torch.inf
    for weight in BLIND_WEIGHTS:
        vars(candidate.module)["blind_weight"] = weight
        if (sdr := candidate.trial(device).sdr) < best_sdr - margin_db:
            break
        chosen, best_sdr = weight, max(best_sdr, sdr)
    return chosen


def _logged(text: str) -> str:
    log.info("%s", text)
    return text
