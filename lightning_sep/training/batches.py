"""Running the batch engine under a Trainer, so that `test` and `predict` resume after a kill."""

import logging
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer

from lightning_sep.audio.read import Audio
from lightning_sep.audio.write import write_audio
from lightning_sep.contracts import Progress
from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.errors import InputError, one_line
from lightning_sep.inference.batch import BatchEngine
from lightning_sep.inference.destinations import OutputOptions, StemNames
from lightning_sep.inference.manifest import Entry, save_manifest, summary, with_earlier_findings
from lightning_sep.inference.plans import Plan
from lightning_sep.inference.ranks import gather, wait_for_all_ranks
from lightning_sep.inference.streams import StemStream, summarized
from lightning_sep.inference.track_records import read_records, save_record
from lightning_sep.metrics.tracks import Score
from lightning_sep.training.results import Results

log = logging.getLogger(__name__)


def batch_callbacks(
    command: str, data: TrackDataModule, results: Results, detections: bool = False
) -> list[Callback]:
    """They go after the callbacks that write a track's other files."""
    if isinstance(data, Recordings):
        return [ArchiveCallback(data, results, detections)] if command == "predict" else []
    if detections:
        raise InputError("detections: are for a tree of recordings; add --data Recordings")
    return [DatasetCallback(data, results)] if command in ("test", "predict") else []


class BatchCallback(Callback):
    """Keeps the manifest. Each rank adds the entries of its own inputs."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.entries: list[Entry] = []

    def on_predict_start(self, trainer: Trainer, module: LightningModule) -> None:
        """Exit at once on SIGTERM, which only Lightning's training loop would act on."""

        def stop(number: int, frame: Any) -> None:
            if trainer.strategy.launcher:
                trainer.strategy.launcher.kill(number)
            sys.exit(128 + number)

        signal.signal(signal.SIGTERM, stop)
        wait_for_all_ranks()

    def on_test_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_predict_start(trainer, module)

    def save(self, trainer: Trainer) -> list[Entry]:
        """Write the manifest of all ranks, and return its entries."""
        wait_for_all_ranks()
        gathered = sorted(gather(self.entries), key=lambda entry: entry.status != "pending")
        entries = list({entry.path: entry for entry in gathered}.values())  # Outcomes win.
        if trainer.is_global_zero:
            manifest = self.results.folder / "manifest.json"
            save_manifest(manifest, map(self._stored, with_earlier_findings(entries, manifest)))
        return entries

    def note_resuming(self, trainer: Trainer, entries: list[Entry]) -> None:
        """Say how much an earlier command has done."""
        done = sum(entry.status == "skipped" for entry in entries)
        if done and trainer.is_global_zero:
            log.info("resuming in %s; inputs that are already done: %d", self.results.folder, done)

    def raise_failures(self, entries: list[Entry]) -> None:
        """End with one error line if any input failed."""
        wait_for_all_ranks()  # A launcher ends all ranks as soon as one has failed.
        if causes := [entry.cause for entry in entries if entry.status == "failed"]:
            total = sum(entry.status != "ignored" for entry in entries)
            raise InputError(
                f"{len(causes)} of {total} inputs failed, as {self.results.folder}/manifest.json "
                f"lists; fix them and run this again. The first: {causes[0]}"
            )

    def _stored(self, entry: Entry) -> Entry:
        """The manifest describes the folder, whichever command did the work."""
        if entry.stems:
            relative = Path(entry.stems).relative_to(self.results.folder / "stems")
            entry = entry._replace(stems=relative.as_posix())
        return entry._replace(status="done") if entry.status == "skipped" else entry


class ArchiveCallback(BatchCallback):
    """Streams each recording of a tree to disk. Rank 0 plans, and all ranks share the rest."""

    def __init__(self, data: Recordings, results: Results, detections: bool) -> None:
        super().__init__(results)
        self.data, self.detections = data, detections

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        self.stems, self.scratch = self.results.folder / "stems", self.results.folder / ".partial"
        plans = []
        wait_for_all_ranks()
        if trainer.is_global_zero:
            shutil.rmtree(self.scratch, ignore_errors=True)
            plans.append(Plan.of_archive(self.data.root, self.data.tree(), self.stems))
            self.entries += plans[0].others
        wait_for_all_ranks()
        (plan,) = gather(plans)
        options = OutputOptions(
            overwrite=True,
            skip_existing=True,
            protected=plan.protected,
            scratch=self.scratch,
            detections=self.detections,
        )
        self.engine = BatchEngine(StemNames.of(module.separator()), options)
        self.jobs = {job.name: job for job in plan.jobs}
        self.entries += map(self.engine.check, plan.jobs[trainer.global_rank :: trainer.world_size])
        entries = self.save(trainer)
        self.data.pending = [entry.path for entry in entries if entry.status == "pending"]
        self.note_resuming(trainer, entries)

    def on_predict_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if not batch:
            return
        job = self.jobs[self.data.name_of(Path(batch["path"]))]

        def start(audio: Audio, progress: Progress) -> StemStream:
            stream = StemStream(*module.stream(audio))
            # Summaries are made on the CPU, and would hold a GPU back for nothing.
            is_wanted = self.detections or self.engine.names.prompted
            return (
                summarized(stream, module.separator(), audio, module.raw) if is_wanted else stream
            )

        with trainer.precision_plugin.predict_step_context():
            entry = self.engine.run(job, start)[0]
        self.entries.append(entry)
        if entry.cause:
            print(f"\nFailed: {one_line(entry.cause)}", flush=True)

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        entries = self.save(trainer)
        if trainer.is_global_zero:
            shutil.rmtree(self.scratch, ignore_errors=True)
            print(f"\n{summary(entries)}\nStems: {self.stems}")
        self.raise_failures(entries)


class DatasetCallback(BatchCallback):
    """Records each test track as it ends, and writes its stems in `predict`."""

    def __init__(self, data: TrackDataModule, results: Results) -> None:
        super().__init__(results)
        self.data = data

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self.recorded = read_records(self.results.folder) if trainer.is_global_zero else {}
        self.entries += [Entry(name, "skipped") for name in self.recorded]
        self.data.done = set(gather(list(self.recorded)))
        self.data.on_bad_track = lambda name, error: self.entries.append(Entry.failed(name, error))
        self.note_resuming(trainer, self.entries)

    def on_test_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if batch:
            scores = [score for track in outputs.get("tracks", ()) for score in track.scores]
            save_record(self.results.folder, batch["name"][0], scores)
            self.entries.append(Entry(batch["name"][0], "done"))

    def on_predict_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if batch:
            folder = self.results.folder / "stems" / batch["name"][0]
            write_audio(folder, outputs["stems"], int(batch["sample_rate"]))
            print(f"\nStems: {folder}")
        self.on_test_batch_end(trainer, module, outputs, batch)

    def on_test_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.raise_failures(self.save(trainer))  # Before a mean is taken that lacks a track.
        recorded = [Score(*score) for scores in self.recorded.values() for score in scores]
        module.track_scores.update(recorded)

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.raise_failures(self.save(trainer))
