"""Saving and printing the scores that a module has logged."""

from math import ceil
from pathlib import Path
from typing import Any, cast

from lightning import Trainer
from torch import Tensor

from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.data.batches import TrackBatch
from lightning_sep.inference.ranks import gather
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import ProtocolName, checked_protocols
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.sisec import save_eval_store
from lightning_sep.metrics.tracks import Score, ScoredTrack, score_bounds
from lightning_sep.training.outputs import StemCallback
from lightning_sep.training.results import Results


class Scoreboard(StemCallback):
    """Prints scores by source, beside the mixture baseline and oracle masks, and saves them.

    Args:
        protocols: How to score, besides `global`. Validation during `fit` uses that alone.
        raw: Score the method's own output, as the papers do, and not the masked mixture.
    """

    results: Results | None = None
    report = Report([])
    """The scores of the latest pass."""

    def __init__(self, protocols: tuple[ProtocolName, ...] = (), raw: bool = False) -> None:
        self.raw, self.protocols = raw, tuple(dict.fromkeys(("global", *protocols)))
        self._fitted: list[Score] = []

    @property
    def folder(self) -> Path:
        """Where the command's results go."""
        assert self.results is not None
        return self.results.folder

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        is_scored = stage != "predict" and (stage != "fit" or module.steps_per_mixture)
        module.raw = self.raw
        module.protocols = checked_protocols(self.protocols) if is_scored else self.protocols

    def on_batch(self, trainer: Trainer, stage: str, outputs: dict[str, Any], batch: Any) -> None:
        tracks = outputs.get("tracks", [])
        if isinstance(batch, TrackBatch) and not tracks and outputs.get("stems"):
            tracks = [self._scored_here(trainer, stage, batch["recording"], outputs["stems"])]
        for track in tracks if self.results else ():
            track.save_frames(self.folder, "valid" if stage == "val" else "test")
        outputs["tracks"] = tracks  # For the Dashboard.
        if stage == "fit" and "stems" in outputs:  # At once, so that a checkpoint has every rank's.
            new = gather([score for track in tracks for score in track.scores])
            rescored = {score.track for score in new}
            self._fitted = [score for score in self._fitted if score.track not in rescored] + new

    def on_pass_end(self, trainer: Trainer, stage: str) -> None:
        module: Any = trainer.lightning_module
        report = module.report if stage in ("val", "test") else Report([])
        if stage == "fit" and module.steps_per_mixture:
            report = Report(sorted(self._fitted, key=lambda each: each.track), _cut_short(trainer))
            for logger in trainer.loggers if report.scores else ():  # `log` is closed by now.
                logger.log_metrics(report.logged(stage), trainer.global_step)
        self.report = report
        if not trainer.is_global_zero or (stage == "val" and trainer.state.fn == "fit"):
            return
        if report.scores or report.notes:
            print("\n", report if report.scores else report.notes[0], sep="\n")
        if report.scores and self.results:
            report.save(self.folder / "scores.json")
            if "sisec" in self.protocols:
                save_eval_store(self.folder / "sisec")
            print(f"Results: {self.folder}")

    def state_dict(self) -> dict[str, Any]:
        return {"scores": [list(score) for score in self._fitted]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._fitted = [Score(*score) for score in state["scores"]]

    def _scored_here(
        self, trainer: Trainer, stage: str, recording: Recording, stems: dict[str, Tensor]
    ) -> ScoredTrack:
        """A training batch carries no references, so the module could not score its fit."""
        if stage != "fit":
            return ScoredTrack(recording, stems)
        tracks = vars(trainer)["datamodule"].tracks("test")
        recording = next(track for track in tracks if track.name == recording.name).load()
        stft = own_stft(cast(Separator, trainer.lightning_module), recording.rate)
        bounds = score_bounds(recording, self.protocols, stft)
        return ScoredTrack.of(stems, recording, False, self.protocols, bounds)


def _cut_short(trainer: Trainer) -> list[str]:
    """Say so if the Trainer stopped before every mixture had had all its steps."""
    module: Any = trainer.lightning_module
    steps, done = module.steps_per_mixture, module.batches_done
    tracks = len(vars(trainer)["datamodule"].tracks("test"))
    needed = ceil(tracks / trainer.world_size) * steps
    if done >= needed:
        return []
    whole = min(tracks, done // steps * trainer.world_size)
    cut = f" The next was cut at {done % steps} of {steps} steps." if done % steps else ""
    return [
        f"Training stopped early: {whole} of {tracks} tracks had their whole fit.{cut} "
        f"All of them take a max_steps of {needed}."
    ]
