"""Adapting the default separator to unlabelled recordings, when no sound is named."""

import logging
from pathlib import Path

import torch
from lightning import seed_everything

from lightning_sep.audio.band import Band
from lightning_sep.audio.recording import Recording
from lightning_sep.data.solo_clips import BandClips
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples
from lightning_sep.learn.held_out import Trial, held_out_stems
from lightning_sep.learn.learned import Learned
from lightning_sep.metrics.report import Report
from lightning_sep.models.separator import MixIT

MIXIT_STEPS = 1000
MIXIT_VALID_REMIXES = 16

log = logging.getLogger(__name__)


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
        examples.scratch,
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
    learned = Learned(band, checkpoint)
    learned.add_note(outcome)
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
    learned.trial = Trial(excerpts, stems, Report([]))
    return learned
