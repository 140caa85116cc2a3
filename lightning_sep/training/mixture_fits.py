"""`fit` for a method that is fitted to each mixture, such as Deep Audio Prior."""

from dataclasses import replace
from math import ceil
from typing import Any

from lightning import Callback, LightningDataModule, Trainer

from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_audio
from lightning_sep.data import TrackDataModule
from lightning_sep.inference.ranks import gather
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import checked_protocols
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import Score, ScoredTrack, score_bounds
from lightning_sep.storage.names import relative_name
from lightning_sep.training.scoreboard import Scoreboard


class MixtureFits(Callback):
    """Writes and scores each mixture's stems as its fit ends. The module sees no references."""

    def __init__(self, data: LightningDataModule, scoreboard: Scoreboard) -> None:
        self.data, self.scoreboard = data, scoreboard
        self.protocols = checked_protocols(scoreboard.protocols)
        self._scores: list[Score] = []

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if "stems" not in outputs:
            return
        scores: list[Score] = []
        if outputs["stems"]:  # A rank may have no mixture left.
            stems, recording = outputs["stems"](), self._recording(module, batch)
            write_audio(
                folder := self.scoreboard.results.folder / "stems" / recording.name,
                stems,
                recording.rate,
            )
            print(f"\nStems: {folder}")
            bounds = score_bounds(recording, self.protocols, own_stft(module, recording.rate))
            track = ScoredTrack.of(stems, recording, False, self.protocols, bounds)
            track.save_frames(self.scoreboard.results.folder, "test")
            outputs["tracks"], scores = [track], track.scores  # For the Dashboard too.
        new = gather(scores)  # At once, so that a checkpoint has every rank's.
        rescored = {score.track for score in new}
        self._scores = [score for score in self._scores if score.track not in rescored] + new

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        scores = sorted(self._scores, key=lambda score: score.track)
        module.report = Report(scores, self._cut_short(trainer, module))
        for logger in trainer.loggers if scores else ():  # The module's `log` is closed by now.
            logger.log_metrics(module.report.logged("fit"), trainer.global_step)
        self.scoreboard.publish(trainer, module.report)

    def state_dict(self) -> dict[str, Any]:
        return {"scores": [list(score) for score in self._scores]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._scores = [Score(*score) for score in state["scores"]]

    def _recording(self, module: Any, batch: Any) -> Recording:
        """The batch's mixture with its references, which our own training batches leave out."""
        (recording,) = module.recordings_of(
            batch, (module.batches_done - 1) // module.steps_per_mixture
        )
        if not isinstance(self.data, TrackDataModule):
            return replace(recording, name=relative_name(recording.name))
        return next(one for one in self.data.tracks("test") if one.name == recording.name).load()

    def _cut_short(self, trainer: Trainer, module: Any) -> list[str]:
        """Say so if the Trainer stopped before every mixture had had all its steps."""
        if not isinstance(self.data, TrackDataModule):
            return []
        steps, done = module.steps_per_mixture, module.batches_done
        tracks = len(self.data.tracks("test"))
        needed = ceil(tracks / trainer.world_size) * steps
        if done >= needed:
            return []
        whole = min(tracks, done // steps * trainer.world_size)
        cut = f" The next was cut at {done % steps} of {steps} steps." if done % steps else ""
        return [
            f"Training stopped early: {whole} of {tracks} tracks had their whole fit.{cut} "
            f"All of them take a max_steps of {needed}."
        ]
