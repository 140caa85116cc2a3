"""Where a command's results go, and how an interrupted `test` or `predict` finds them again."""

import hashlib
import json
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import torch
import yaml
from lightning import Callback, LightningModule, Trainer

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.data import Recordings
from lightning_sep.storage.files import check_version, write_json, write_text
from lightning_sep.training import comparison
from lightning_sep.training.run_folder import RunFolder, locked

FORMAT_VERSION = 1
WORK = "work.json"


class Results(Callback):
    """Settles the folder, and saves the command's config there.

    `fit` uses the run's own folder. Each other command gets a new one inside it, such as `test`
    or `test-2`, unless one holds unfinished work of the same settings and weights. The work on
    a tree of recordings is never finished, since more may be added.
    """

    folder: Path

    def __init__(self, run: RunFolder, config: dict[str, Any], held: ExitStack) -> None:
        self.run, self.config, self.held = run, config, held

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        folder = self.run.root
        if trainer.is_global_zero:
            self.run.run_id()
            if stage != "fit":
                self._digest = self._digest_of(module)
                folder = self._claim(getattr(stage, "value", stage))
            write_text(folder / self.run.config.name, yaml.safe_dump(self.config, sort_keys=False))
        self.folder = Path(trainer.strategy.broadcast(str(folder)))

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(HEADER, {}).update(
            optimization=comparison.optimization(self.config),
            validation=comparison.validation_digest(self.config),
        )

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        """Lightning calls it only if nothing went wrong."""
        is_tree = isinstance(vars(trainer)["datamodule"], Recordings)
        if stage != "fit" and trainer.is_global_zero and not is_tree:
            self._record(self.folder, finished=True)

    def _claim(self, stage: str) -> Path:
        root = self.run.root
        folder = next(filter(self._is_unfinished, sorted(root.glob(f"{stage}*/"))), None)
        for number in count(1):
            if folder:
                break
            with suppress(FileExistsError):
                (new := root / (f"{stage}-{number}" if number > 1 else stage)).mkdir()
                folder = new
        assert folder is not None
        self.held.enter_context(locked(folder))
        self._record(folder, finished=False)
        return folder

    def _is_unfinished(self, folder: Path) -> bool:
        try:
            work = json.loads((folder / WORK).read_bytes())
        except (OSError, ValueError):
            return False
        check_version(folder / WORK, work.get("format_version"), FORMAT_VERSION)
        return work.get("digest") == self._digest and not work.get("finished")

    def _record(self, folder: Path, finished: bool) -> None:
        work = {"format_version": FORMAT_VERSION, "digest": self._digest, "finished": finished}
        write_json(folder / WORK, work)

    def _digest_of(self, module: LightningModule) -> str:
        """Of the settings, and of the weights, which are those of a checkpoint if there are any."""
        digest = hashlib.sha256(comparison.results_digest(self.config).encode())
        for weights in module.state_dict().values():
            if isinstance(weights, torch.Tensor):
                digest.update(
                    weights.detach().cpu().flatten().contiguous().view(torch.uint8).numpy().data
                )
        for path in self.config["priors"]:
            with open(path, "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:16]
