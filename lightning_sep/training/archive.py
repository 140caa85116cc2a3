"""`predict` on a tree of recordings: stream each to disk, skip what is done, list what fails."""

from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer

from lightning_sep.data import Recordings
from lightning_sep.errors import one_line
from lightning_sep.inference import manifest
from lightning_sep.inference.ranks import gather, wait_for_all_ranks
from lightning_sep.training.progress import MANIFEST, exit_on_sigterm, failures
from lightning_sep.training.quiet import note
from lightning_sep.training.results import Results
from lightning_sep.training.stem_tree import StemTree


class ArchiveWriter(Callback):
    """Rank 0 plans the work and keeps the manifest. Each rank writes the stems of its own files."""

    def __init__(self, results: Results, data: Recordings) -> None:
        self.results, self.data = results, data
        self._files: dict[str, dict[str, Any]] = {}
        self._outcomes: list[manifest.Entry] = []

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self.tree = StemTree(self.data.root, self.results.folder)
        wait_for_all_ranks()
        if trainer.is_global_zero:
            self._plan()
        wait_for_all_ranks()
        pending = [file for file in self._files.values() if file["status"] == "pending"]
        self._folders = dict(gather([(file["path"], file["stems"]) for file in pending]))
        self.data.pending = list(self._folders)

    def on_predict_start(self, trainer: Trainer, module: LightningModule) -> None:
        exit_on_sigterm(trainer)

    def on_predict_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        if not batch:
            return
        name = self.data.name_of(Path(batch["path"]))
        try:
            with trainer.precision_plugin.predict_step_context():
                audio, sources, blocks = outputs["stream"]()
                self.tree.write(name, self._folders[name], audio, sources, blocks)
            self._outcomes.append({"path": name, "status": "done", "warnings": audio.repairs})
        except Exception as error:  # Whatever one file does to a decoder or to a method.
            self._outcomes.append(manifest.failed(name, error, batch["path"]))
            print(f"\nFailed: {one_line(self._outcomes[-1]['cause'])}", flush=True)

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        wait_for_all_ranks()
        outcomes = gather(self._outcomes)
        if not trainer.is_global_zero:
            return
        for outcome in outcomes:
            self._files[outcome["path"]] |= outcome
        self.tree.clear_partial()
        files = list(self._files.values())
        manifest.save_manifest(self.results.folder / MANIFEST, files)
        counts, new = manifest.counted(files), manifest.counted(outcomes)["done"]
        counts["skipped"], counts["done"] = counts["done"] - new, new
        print(f"\n{manifest.in_words(counts)}\nStems: {self.tree.stems}")

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        wait_for_all_ranks()  # A launcher ends all ranks as soon as one has failed.
        inputs = [file for file in self._files.values() if file["status"] != "ignored"]
        if causes := [file["cause"] for file in inputs if file["status"] == "failed"]:
            raise failures(self.results.folder, causes, len(inputs))

    def _plan(self) -> None:
        found, name_of = self.data.tree(), self.data.name_of
        self.tree.clear_partial()
        files: list[dict[str, Any]] = [
            {"path": name, "stems": folder}
            | {"status": "done" if self.tree.is_done(name, folder) else "pending"}
            for name, folder in self.tree.folders_of(list(map(name_of, found.audio))).items()
        ]
        if done := sum(file["status"] == "done" for file in files):
            note(f"going on in {self.results.folder}, where {done} of {len(files)} files are done")
        files += [
            {"path": name_of(p), "status": "failed", "cause": c} for p, c in found.unread.items()
        ]
        files += [manifest.ignored(name_of(path)) for path in found.others]
        self._files = {file["path"]: file for file in files}
        manifest.save_manifest(self.results.folder / MANIFEST, files)
