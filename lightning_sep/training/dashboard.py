"""What a researcher watches: sound, pictures and tables, in the run's folder and in wandb."""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import WandbLogger
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.stft import Stft
from lightning_sep.audio.write import write_audio
from lightning_sep.data.batches import example_stems
from lightning_sep.errors import require_positive
from lightning_sep.metrics.report import SYSTEMS, Report, score_name
from lightning_sep.metrics.tracks import ScoredTrack, system_key
from lightning_sep.storage.files import atomic
from lightning_sep.storage.text import spreadsheet_text
from lightning_sep.training.results import Results

Example = tuple[dict[str, Tensor], list[str], int]
"""A stretch of a track's mixture, stems and references by name, its sources, and its rate."""


class Dashboard(Callback):
    """Shows one track of each pass, and a table of all.

    Args:
        seconds: How much of the track to show, from its middle.
        every_seconds: Validation is shown at most this often, and once more when training ends.
    """

    results: Results
    summaries: Sequence[WandbLogger] = ()
    """The training's runs, of which a later command may change only the summary."""

    def __init__(self, seconds: float = 10.0, every_seconds: float = 120.0) -> None:
        require_positive(seconds=seconds)
        self.seconds, self.every_seconds = seconds, every_seconds
        self._example: Example | None = None
        self._unshown: tuple[str, Report, Any] | None = None
        self._due = 0.0

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        for logger in _wandb_loggers(trainer):
            logger.experiment.config.update(self.results.config, allow_val_change=True)

    def on_test_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        if outputs.get("tracks") and not (self._example or trainer.sanity_checking):
            self._example = _middle_of(outputs["tracks"][0], self.seconds)

    on_train_batch_end = on_validation_batch_end = on_test_batch_end  # type: ignore[assignment]

    def on_predict_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if outputs.get("stems") and not self._example:
            recording = module.recordings_of(batch)[0]
            track = ScoredTrack(recording, example_stems(outputs["stems"], 0, recording))
            self._example = _middle_of(track, self.seconds)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self.on_pass_end(trainer, "fit", module.report if self._example else Report([]))

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        if not trainer.sanity_checking:
            self.on_pass_end(trainer, "val", module.report)

    def on_test_end(self, trainer: Trainer, module: Any) -> None:
        self.on_pass_end(trainer, "test", module.report)

    def on_predict_end(self, trainer: Trainer, module: Any) -> None:
        self.on_pass_end(trainer, "predict", Report([]))

    def on_pass_end(self, trainer: Trainer, stage: str, report: Report) -> None:
        """Show the latest pass that is not yet shown, if that is due."""
        if self._example or report.scores:
            self._unshown, self._example = (stage, report, self._example), None
        is_due = stage != "val" or trainer.state.fn != "fit" or time.monotonic() >= self._due
        if self._unshown and is_due and trainer.is_global_zero:
            self._show(trainer, *self._unshown)
            self._unshown, self._due = None, time.monotonic() + self.every_seconds

    def _show(self, trainer: Trainer, stage: str, report: Report, example: Any) -> None:
        folder = self.results.folder / "dashboard"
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
            prefix = "validate" if stage == "val" and logger in self.summaries else stage
            panels = {f"{prefix}/{name}": panel for name, panel in panels.items()}
            if logger in self.summaries:
                logger.experiment.summary.update(report.logged(prefix) | panels)
            else:
                logger.log_metrics(panels, trainer.global_step)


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
    rows = [[*map(spreadsheet_text, row[:2]), *row[2:]] for row in rows]
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([heading, *rows])
