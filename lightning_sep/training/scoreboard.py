"""Saving and printing the scores that a module has logged."""

from typing import Any

from lightning import Callback, Trainer

from lightning_sep.metrics.protocols import ProtocolName, checked_protocols
from lightning_sep.metrics.report import SYSTEMS, Report
from lightning_sep.metrics.sisec import save_eval_store
from lightning_sep.training.results import Results


class Scoreboard(Callback):
    """Prints scores by source, beside the mixture baseline and oracle masks, and saves them.

    Args:
        protocols: How to score, besides `global`. Validation during `fit` uses that alone.
        raw: Score the method's own output, as the papers do, and not the masked mixture.
    """

    results: Results

    def __init__(self, protocols: tuple[ProtocolName, ...] = (), raw: bool = False) -> None:
        self.raw, self.protocols = raw, tuple(dict.fromkeys(("global", *protocols)))

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        module.raw = self.raw
        if stage in ("validate", "test"):
            module.protocols = checked_protocols(self.protocols)

    def on_validation_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        for track in outputs["tracks"]:
            track.save_frames(self.results.folder, "valid")

    def on_test_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        for track in outputs["tracks"]:
            track.save_frames(self.results.folder, "test")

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
