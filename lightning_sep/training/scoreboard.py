"""Scoring the stems of any method, on any number of ranks."""

from typing import Any

from lightning import LightningModule, Trainer
from torch import Tensor

from lightning_sep.core.ranks import gather
from lightning_sep.data.sharing import Slot
from lightning_sep.data.tracks import Recording
from lightning_sep.scoring.museval_json import save_museval_json
from lightning_sep.scoring.protocols import ProtocolName
from lightning_sep.scoring.report import SYSTEMS, Report, score_name
from lightning_sep.scoring.tracks import Score, match, score_track
from lightning_sep.training.outputs import Results, StemCallback


class Scoreboard(StemCallback):
    """Logs scores beside the floor and the ceiling, and prints them by source.

    Args:
        protocols: How to score, besides `global`. Validation during `fit` uses that alone.
        raw: Score the method's own output, as the papers do, and not the masked mixture.
    """

    results: Results
    report: Report
    """The scores of the latest pass."""
    matched: tuple[Recording, dict[str, Tensor]] | None = None
    """The latest recording, with its references, and the stem of each."""

    def __init__(self, protocols: tuple[ProtocolName, ...] = (), raw: bool = False) -> None:
        self.raw = raw
        self.protocols = tuple(dict.fromkeys(("global", *protocols)))
        self._mine: list[Score] = []
        self._pooled: list[Score] = []

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        vars(module)["raw"] = self.raw

    def on_stems(
        self, trainer: Trainer, stage: str, recording: Recording, stems: dict[str, Tensor]
    ) -> None:
        module: Any = trainer.lightning_module
        if stage == "fit":  # A training batch carries no references.
            tracks = trainer.datamodule.tracks("test")  # type: ignore[attr-defined]
            recording = next(track for track in tracks if track.name == recording.name).load()
        if stage != "predict" and recording.references:
            stems = match(stems, recording, module.separator().named)
            protocols = self.protocols[:1] if _is_interim(trainer, stage) else self.protocols
            self._mine += score_track(stems, recording, protocols)
            if "museval" in protocols:
                folder = self.results.folder / "museval" / ("valid" if stage == "val" else "test")
                save_museval_json(folder / f"{recording.name}.json", stems, recording)
        self.matched = recording, stems

    def _on_batch(
        self, stage: str, trainer: Trainer, module: LightningModule, outputs: Any, batch: Slot
    ) -> None:
        super()._on_batch(stage, trainer, module, outputs, batch)
        # Pooled at once, so that a checkpoint holds every rank's.
        if stage == "fit" and "stems" in outputs:
            self._pool()

    def on_pass_end(self, trainer: Trainer, stage: str) -> None:
        self._pool()
        self.report = report = Report(sorted(self._pooled, key=lambda score: score.track))
        if stage != "fit":
            self._pooled = []
        if not report.scores:
            return
        logged = _by_name(report, stage)
        if stage == "fit":  # `log` is closed once training ends.
            for logger in trainer.loggers:
                logger.log_metrics(logged, trainer.global_step)
        else:
            # All ranks hold the same figures, so syncing leaves them as they are.
            trainer.lightning_module.log_dict(logged, sync_dist=True, reduce_fx="max")
        if trainer.is_global_zero and not _is_interim(trainer, stage):
            report.save(self.results.folder / "scores.json")
            print(f"\n\n{report}\nResults: {self.results.folder}")

    def state_dict(self) -> dict[str, Any]:
        return {"scores": [list(score) for score in self._pooled]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._pooled = [Score(*score) for score in state["scores"]]

    def _pool(self) -> None:
        new, self._mine = gather(self._mine), []
        rescored = {score.track for score in new}
        self._pooled = [score for score in self._pooled if score.track not in rescored] + new


def _is_interim(trainer: Trainer, stage: str) -> bool:
    return stage == "val" and trainer.state.fn == "fit"


def _by_name(report: Report, stage: str) -> dict[str, float]:
    values = {
        f"{stage}/{score_name(metric, system)}": report.value(metric, system)
        for metric in report.metrics
        for system in SYSTEMS
    }
    values |= {f"{stage}/sdr/{source}": report.value(source=source) for source in report.sources}
    return {name: value for name, value in values.items() if value is not None}
