"""Learning some sounds from their examples, with no config."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import torch

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.core.checkpoints import HEADER
from lightning_sep.errors import InputError
from lightning_sep.inference.devices import pick_device
from lightning_sep.learn.choosing import Learned, adapt_default, learn_sounds
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples
from lightning_sep.learn.held_out import confused_pairs
from lightning_sep.learn.page import check_page, page_of, scores_in_words, write_page
from lightning_sep.learn.recipes import Recipe
from lightning_sep.limits import MAX_MINUTES, check_seed
from lightning_sep.storage.files import StrPath, atomic, check_new_file
from lightning_sep.storage.names import REST

log = logging.getLogger(__name__)


def learn(
    clips: Mapping[str, StrPath | None],
    output: StrPath,
    *,
    recordings: StrPath | None = None,
    labels: StrPath | None = None,
    method: str | None = None,
    minutes: float = 20.0,
    device: str | torch.device = "auto",
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, float]:
    """Learn each sound, and save a checkpoint for `separate`, with `<output>.html` to hear it by.

    What it chose goes to the logger `lightning_sep`. After Ctrl-C it saves the best weights so
    far, and then raises `KeyboardInterrupt`.

    Args:
        clips: For each source's name, a folder of recordings of it alone, or one such file. A name
            with `None` picks that label out of `labels`. It may be empty.
        output: The checkpoint to write.
        recordings: Unlabelled recordings, from which it learns a `rest`. With no named sound, it
            adapts the default separator to them.
        labels: An Audacity label track or a Raven selection table beside its recording, or a
            folder of such pairs. What is not marked serves as `recordings`.
        method: Any that learns from solos alone. By default it chooses on held-out clips.
        minutes: The most time to train for. Training ends sooner if its steps are done.
        progress: Takes the share of the training that is done, from 0 to 1.

    Returns:
        `sdr` in dB, on mixtures of the held-out clips that chose the weights, with that of the
        mixture baseline as `sdr_floor` and that of the oracle masks as `sdr_ceiling`.
        It is empty for a prior of a single sound, and with no named sound.
    """
    output, device = Path(output), pick_device(device)
    if not 0 < minutes <= MAX_MINUTES:
        raise InputError(f"minutes: {minutes} is outside the limit; give above 0, to {MAX_MINUTES}")
    check_seed(seed)
    check_new_file(output, overwrite)
    check_page(output, overwrite)
    recipe, clock = Recipe.of(method) if method else None, Clock(minutes, device, progress)
    with tempfile.TemporaryDirectory() as scratch:
        examples = Examples.gather(clips, recordings, labels, Path(scratch))
        if recipe:
            recipe.check(len(examples.clips), examples.mixtures is not None)
        if examples.clips:
            learned = learn_sounds(examples, recipe, clock, seed)
            learned.checkpoint[HEADER]["band"] = asdict(learned.band)
        else:
            learned = adapt_default(examples, clock, seed)

    check_new_file(output, overwrite)
    with atomic(output) as partial, partial.open("wb") as file:
        torch.save(learned.checkpoint, file)
    scores = _report(learned, output)
    if clock.interrupted:
        log.info("Kept the best weights so far in %s.", output)
        raise KeyboardInterrupt
    return scores


def _report(learned: Learned, output: Path) -> dict[str, float]:
    """Say how it went, on the page too."""
    if (trial := learned.trial) is None:
        page_of(output).unlink(missing_ok=True)  # It would be of the checkpoint before this one.
        return {}
    scores, warnings = trial.summary() if trial.report.scores else {}, []
    if scores:
        if REST in trial.stems[0]:
            learned.notes.append("The held-out mixtures have a synthetic rest, and so are easy.")
            log.info("%s", learned.notes[-1])
        learned.notes.append(scores_in_words(scores))
        warnings = [
            f"{first} and {second} cannot be told apart; give more or cleaner examples, or one name"
            for first, second in confused_pairs(trial)
        ]
    for text in warnings:
        log.warning("%s", text)
    write_page(output, trial, learned.band, learned.notes, warnings)
    return scores
