"""Keeping each track's result as it ends, so that `test` and `predict` go on after a kill."""

import json
import signal
import sys
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer

from lightning_sep.errors import InputError
from lightning_sep.inference.manifest import save_manifest
from lightning_sep.inference.ranks import gather, wait_for_all_ranks
from lightning_sep.metrics.tracks import Score
from lightning_sep.storage.files import check_version, write_json
from lightning_sep.training.quiet import note
from lightning_sep.training.results import Results

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


def failures(folder: Path, causes: list[str], total: int) -> InputError:
    """The one line for a command that did all that it could."""
    return InputError(
        f"{len(causes)} of {total} inputs failed, as {folder / MANIFEST} lists; "
        f"mend them and run this again. The first: {causes[0]}"
    )


def exit_on_sigterm(trainer: Trainer) -> None:
    """Only Lightning's training loop heeds its own handler, and here all that is done is kept."""

    def stop(number: int, _: Any) -> None:
        if trainer.strategy.launcher:
            trainer.strategy.launcher.kill(number)
        sys.exit(128 + number)

    signal.signal(signal.SIGTERM, stop)


class TrackProgress(Callback):
    """Writes `tracks/<name>.json` for each test track, and skips the tracks that have one.

    It runs after the callbacks that write the track's other files.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self._kept: dict[str, list[Score]] = {}
        self._failed: list[tuple[str, str]] = []

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self._kept = self._read() if trainer.is_global_zero else {}
        data = vars(trainer)["datamodule"]
        data.done = set(gather(list(self._kept)))
        data.on_bad_track = lambda name, error: self._failed.append((name, str(error)))
        if data.done:
            note(f"going on in {self.results.folder}, where {len(data.done)} tracks are done")

    def on_test_start(self, trainer: Trainer, module: LightningModule) -> None:
        exit_on_sigterm(trainer)
        wait_for_all_ranks()

    def on_predict_start(self, *arguments: Any) -> None:
        self.on_test_start(*arguments)

    def on_test_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if batch:
            scores = [score for track in outputs.get("tracks", ()) for score in track.scores]
            record = {"format_version": FORMAT_VERSION, "track": batch["name"][0], "scores": scores}
            write_json(self.results.folder / "tracks" / f"{batch['name'][0]}.json", record)

    def on_predict_batch_end(self, *arguments: Any, **_: Any) -> None:
        self.on_test_batch_end(*arguments)

    def on_test_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.on_predict_end(trainer, module)
        module.track_scores.update([score for scores in self._kept.values() for score in scores])

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        """Stop before any mean is taken if a track is missing from it."""
        wait_for_all_ranks()
        failed, folder = gather(self._failed), self.results.folder
        files = [{"path": name, "status": "failed", "cause": cause} for name, cause in failed]
        if trainer.is_global_zero:
            files += [{"path": name, "status": "done"} for name in self._read()]
            save_manifest(folder / MANIFEST, files)
        if failed:
            total = gather([len(files)])[0]
            raise failures(folder, [cause for _, cause in failed], total)

    def _read(self) -> dict[str, list[Score]]:
        kept = {}
        for path in sorted((self.results.folder / "tracks").rglob("*.json")):
            record = json.loads(path.read_bytes())
            check_version(path, record["format_version"], FORMAT_VERSION)
            kept[record["track"]] = [Score(*score) for score in record["scores"]]
        return kept
