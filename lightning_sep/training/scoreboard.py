"""Saving and printing the scores that a module has logged."""

from dataclasses import replace
from typing import Any

from lightning import Callback, Trainer

from lightning_sep.metrics.protocols import ProtocolName, checked_protocols
from lightning_sep.metrics.report import SYSTEMS, Report
from lightning_sep.metrics.sisec import save_eval_store
from lightning_sep.metrics.tracks import ScoredTrack
from lightning_sep.storage.names import relative_name
from lightning_sep.training.results import Results


class Scoreboard(Callback):
    """Prints scores by source, beside the mixture baseline and oracle masks, and saves them.

    Args:
        protocols: How to score, besides `global`. Validation during `fit` uses that alone.
        raw: Score the method's own output, as the papers do, and not the masked mixture. By
            default, only a `Supervised` network is scored so.
    """

    results: Results

    def __init__(self, protocols: tuple[ProtocolName, ...] = (), raw: bool | None = None) -> None:
        self.raw, self.protocols = raw, tuple(dict.fromkeys(("global", *protocols)))

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        module.raw = module.raw if self.raw is None else self.raw
        if stage in ("validate", "test"):
            module.protocols = checked_protocols(self.protocols)

    def on_validation_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        self._save_frames(outputs["tracks"], "valid")

    def on_test_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        self._save_frames(outputs["tracks"], "test")

    def _save_frames(self, tracks: list[ScoredTrack], split: str) -> None:
        for track in tracks:  # In a user's own batches, a name may be an absolute path.
            recording = replace(track.recording, name=relative_name(track.recording.name))
            replace(track, recording=recording).save_frames(self.results.folder, split)

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        if trainer.state.fn != "fit":
            self.publish(trainer, module.report)

    def on_test_end(self, trainer: Trainer, module: Any) -> None:
        self.publish(trainer, module.report)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        if trainer.is_global_zero and "val/sdr" in trainer.callback_metrics:
            ours, mixture, oracle = (module.report.value("sdr", system) for system in SYSTEMS)
            print(
                f"\nSDR at the last validation: {ours:.1f} dB "
                f"(mixture baseline {mixture:.1f}, oracle masks {oracle:.1f})"
            )

    def publish(self, trainer: Trainer, report: Report) -> None:
        """Print a report, and save it among the command's results."""
        report.raw = trainer.lightning_module.raw  # type: ignore[assignment]
        if trainer.is_global_zero and (report.scores or report.notes):
            print("\n", report if report.scores else report.notes[0], sep="\n")
        if trainer.is_global_zero and report.scores:
            report.save(self.results.folder / "scores.json")
            if "sisec" in self.protocols:
                save_eval_store(self.results.folder / "sisec")
            print(f"Results: {self.results.folder}")
