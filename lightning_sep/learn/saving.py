"""`learn` from start to end: gather the examples, train, save the checkpoint and report on it."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import torch

from lightning_sep.contracts import Progress
from lightning_sep.core.checkpoints import HEADER
from lightning_sep.learn.adapting import adapt_default
from lightning_sep.learn.choosing import learn_sounds
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.examples import Examples
from lightning_sep.learn.held_out import confused_pairs
from lightning_sep.learn.learned import Learned
from lightning_sep.learn.page import check_page, describe_scores, page_of, write_page
from lightning_sep.learn.recipes import Recipe
from lightning_sep.limits import check_seed
from lightning_sep.storage.files import StrPath, atomic, check_new_file
from lightning_sep.training.signals import SIGNALS

log = logging.getLogger(__name__)


def learn_and_save(
    clips: Mapping[str, StrPath | None],
    recordings: StrPath | None,
    labels: StrPath | None,
    output: Path,
    method: str | None,
    clock: Clock,
    seed: int,
    overwrite: bool,
    reading_progress: Progress,
) -> dict[str, float]:
    """Do the work of `lightning_sep.learn`, which describes the arguments and the result."""
    check_seed(seed)
    check_new_file(output, overwrite)
    check_page(output, overwrite)
    recipe = Recipe.of(method) if method else None
    with SIGNALS.handled():  # From the first step on, they wait until the file is saved.
        with tempfile.TemporaryDirectory() as scratch:
            examples = Examples.gather(
                clips, recordings, labels, Path(scratch), clock.device, reading_progress
            )
            if recipe:
                recipe.check(len(examples.clips), examples.mixtures is not None)
            if examples.clips:
                learned = learn_sounds(examples, recipe, clock, seed)
                learned.checkpoint[HEADER]["band"] = asdict(learned.band)
            else:
                learned = adapt_default(examples, clock, seed)

        check_new_file(output, overwrite)  # Another program may have written it during training.
        with atomic(output) as partial, partial.open("wb") as file:
            torch.save(learned.checkpoint, file)
        scores = _report(learned, output)
        if number := SIGNALS.received():
            log.info("Stopped early. What was learned so far is saved in %s.", output)
            SIGNALS.stop(number)
    return scores


def _report(learned: Learned, output: Path) -> dict[str, float]:
    """Log how well it separates, write the listening page, and return the scores."""
    if (trial := learned.trial) is None:
        page_of(output).unlink(missing_ok=True)  # It would describe the replaced checkpoint.
        return {}
    scores = trial.summary() if trial.report.scores else {}
    notes, warnings = list(learned.notes), list(learned.warnings)
    if scores:
        notes.insert(0, describe_scores(scores))
        warnings += [
            f"{first} and {second} cannot be told apart; "
            "give more or cleaner examples, or learn them together under one name"
            for first, second in confused_pairs(trial)
        ]
    for text in warnings:
        log.warning("%s", text)
    write_page(output, trial, learned.band, notes, warnings)
    return scores
