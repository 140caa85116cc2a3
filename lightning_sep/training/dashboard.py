"""What a researcher watches: sound, pictures and tables, in the run's folder and in wandb."""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.loggers import WandbLogger
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.stft import Stft
from lightning_sep.audio.write import write_audio
from lightning_sep.errors import require_positive
from lightning_sep.metrics.report import SYSTEMS, Report, score_name
from lightning_sep.metrics.tracks import ScoredTrack, system_key
from lightning_sep.storage.files import atomic
from lightning_sep.training.outputs import StemCallback
from lightning_sep.training.scoreboard import Scoreboard

Example = tuple[dict[str, Tensor], list[str], int]
"""A stretch of a track's mixture, stems and references by name, its sources, and its rate."""


class Dashboard(StemCallback):
    """Shows one track of each pass, and a table of all. It runs after the Scoreboard.

    Args:
        seconds: How much of the track to show, from its middle.
        every_seconds: Validation is shown at most this often, and once more when training ends.
    """

    scoreboard: Scoreboard
    summaries: Sequence[WandbLogger] = ()
    """The training's runs, of which a later command may change only the summary."""

    def __init__(self, seconds: float = 10.0, every_seconds: float = 120.0) -> None:
        require_positive(seconds=seconds)
        self.seconds, self.every_seconds = seconds, every_seconds
        self._example: Example | None = None
        self._unshown: tuple[str, Report, Any] | None = None
        self._due = 0.0

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        assert self.scoreboard.results is not None
        for logger in _wandb_loggers(trainer):
            logger.experiment.config.update(self.scoreboard.results.config, allow_val_change=True)

    def on_batch(self, trainer: Trainer, stage: str, outputs: dict[str, Any], batch: Any) -> None:
        if outputs["tracks"] and not self._example and trainer.is_global_zero:
            self._example = _middle_of(outputs["tracks"][0], self.seconds)

    def on_pass_end(self, trainer: Trainer, stage: str) -> None:
        if not trainer.is_global_zero:
            return
        if self._example or self.scoreboard.report.scores:
            self._unshown, self._example = (stage, self.scoreboard.report, self._example), None
        if self._unshown and (
            stage != "val" or trainer.state.fn != "fit" or time.monotonic() >= self._due
        ):
            self._show(trainer, *self._unshown)
            self._unshown, self._due = None, time.monotonic() + self.every_seconds

    def _show(self, trainer: Trainer, stage: str, report: Report, example: Any) -> None:
        folder = self.scoreboard.folder / "dashboard"
        files = _save_example(folder, *example) if example else {}
        heading, rows = _table(report)
        if rows:
            _save_table(folder / "tracks.csv", heading, rows)
        for logger in [*_wandb_loggers(trainer), *self.summaries]:
            import wandb  # Only for those who chose it: it is slow to import.

            panels: dict[str, Any] = {
                name: (wandb.Image if path.suffix == ".png" else wandb.Audio)(str(path))
                for name, path in files.items()
            }
            if rows:
                panels["tracks"] = wandb.Table(columns=list(heading), data=rows)
            if logger in self.summaries:
                stage = "validate" if stage == "val" else stage
                named = {f"{stage}/{name}": panel for name, panel in panels.items()}
                logger.experiment.summary.update(report.logged(stage) | named)
            else:
                named = {f"{stage}/{name}": panel for name, panel in panels.items()}
                logger.log_metrics(named, trainer.global_step)


def _wandb_loggers(trainer: Trainer) -> list[WandbLogger]:
    loggers = trainer.loggers if trainer.is_global_zero else []
    return [logger for logger in loggers if isinstance(logger, WandbLogger)]


def _middle_of(track: ScoredTrack, seconds: float) -> Example:
    """Copies, so that the whole track need not stay in memory."""
    recording, n_samples = track.recording, round(seconds * track.recording.rate)
    start = max(0, (recording.mixture.shape[-1] - n_samples) // 2)
    sounds = {"mixture": recording.mixture}
    for source, stem in track.stems.items():
        sounds[f"stem-{source}"] = stem
        if source in recording.references:
            sounds[f"reference-{source}"] = recording.references[source]
    sounds = {
        name: samples[:, start : start + n_samples].clone() for name, samples in sounds.items()
    }
    return sounds, list(track.stems), recording.rate


def _save_example(
    folder: Path, sounds: dict[str, Tensor], stems: list[str], rate: int
) -> dict[str, Path]:
    """Write the sounds and the pictures of one track, and give each file's name as a panel."""
    from lightning_sep.audio.pictures import draw_panels, draw_spectrograms  # It is slow to import.

    write_audio(folder, sounds, rate)

    pictures = {name: folder / f"{name}.png" for name in ("spectrograms", "masks")}
    audios = {name: from_samples(samples, rate) for name, samples in sounds.items()}
    draw_spectrograms(pictures["spectrograms"], audios)
    monos = torch.stack([sounds[f"stem-{source}"].mean(dim=0) for source in stems])
    masks = dict(zip(stems, ratio_masks(Stft()(monos).abs()), strict=True))
    draw_panels(pictures["masks"], masks, monos.shape[-1] / rate, rate, (0, 1))
    return {name: folder / f"{name}.wav" for name in sounds} | pictures


def _table(report: Report) -> tuple[list[str], list[list[Any]]]:
    columns = [(metric, system) for metric in report.metrics for system in SYSTEMS]
    rows = [
        [track, source, *(summary[system_key(system)].get(metric) for metric, system in columns)]
        for track, sources in report.to_dict()["tracks"].items()
        for source, summary in sources.items()
    ]
    return ["track", "source", *(score_name(*column) for column in columns)], rows


def _save_table(path: Path, heading: list[str], rows: list[list[Any]]) -> None:
    def as_text(name: str) -> str:
        """A spreadsheet would run a cell that starts as a formula does."""
        return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name

    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([heading, *([*map(as_text, row[:2]), *row[2:]] for row in rows)])
