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
from lightning.pytorch.trainer.states import TrainerFn

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.core.downloads import local_file
from lightning_sep.data import Recordings
from lightning_sep.storage.files import check_version, write_json, write_text
from lightning_sep.training import comparison
from lightning_sep.training.run_folder import ReadConfig, RunFolder, locked

FORMAT_VERSION = 1
CONFIG, WORK = "config.yaml", "work.json"


class Results(Callback):
    """Settles the folder, and saves the command's config there.

    `fit` uses the run's own folder. Each other command gets a new one inside it, such as `test`
    or `test-2`, unless one holds unfinished work of the same settings and weights. The work on
    a tree of recordings is never finished, since more may be added.
    """

    folder: Path

    def __init__(
        self, run: RunFolder, config: dict[str, Any], read_config: ReadConfig, locks: ExitStack
    ) -> None:
        self.run, self.config, self.read_config, self.locks = run, config, read_config, locks

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        folder = self.run.root
        if trainer.is_global_zero:
            self.run.run_id()
            if stage != "fit":
                folder = self._claim(TrainerFn(stage).value, module)
            write_text(folder / CONFIG, yaml.safe_dump(self.config, sort_keys=False))
        self.folder = Path(trainer.strategy.broadcast(str(folder)))

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(HEADER, {}).update(
            optimization=comparison.optimization(self.config),
            validation=comparison.digest(comparison.validation_settings(self.config)),
        )

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        """Lightning calls it only if nothing went wrong."""
        is_tree = issubclass(comparison.class_named(self.config["data"]["class_path"]), Recordings)
        if stage != "fit" and trainer.is_global_zero and not is_tree:
            self._record(self.folder, finished=True)

    def _claim(self, stage: str, module: LightningModule) -> Path:
        earlier = sorted(self.run.root.glob(f"{stage}*/{WORK}"))
        unfinished = (work.parent for work in earlier if self._is_unfinished(work, module))
        folder = next(unfinished, None) or self._new_folder(stage)
        self.locks.enter_context(locked(folder))
        self._digest = _digest_of(self.config, module)
        self._record(folder, finished=False)
        return folder

    def _new_folder(self, stage: str) -> Path:
        for number in count(1):
            folder = self.run.root / (f"{stage}-{number}" if number > 1 else stage)
            with suppress(FileExistsError):
                folder.mkdir()
                break
        return folder

    def _is_unfinished(self, path: Path, module: LightningModule) -> bool:
        """Its digest is of its stored config, in which a class may have had another path."""
        try:
            work = json.loads(path.read_bytes())
        except (OSError, ValueError):
            return False
        check_version(path, work.get("format_version"), FORMAT_VERSION)
        if work.get("finished") or not (stored := path.with_name(CONFIG)).exists():
            return False
        config = yaml.safe_load(stored.read_bytes())
        if work.get("digest") != _digest_of(config | {"priors": self.config["priors"]}, module):
            return False
        settings = map(comparison.results_settings, (self.read_config(stored), self.config))
        return not comparison.differences(*settings)

    def _record(self, folder: Path, finished: bool) -> None:
        work = {"format_version": FORMAT_VERSION, "digest": self._digest, "finished": finished}
        write_json(folder / WORK, work)


def _digest_of(config: dict[str, Any], module: LightningModule) -> str:
    """Of the settings, and of the weights, which are those of a checkpoint if there are any."""
    digest = hashlib.sha256(comparison.digest(comparison.results_settings(config)).encode())
    for weights in module.state_dict().values():
        if isinstance(weights, torch.Tensor):
            digest.update(weights.cpu().flatten().contiguous().view(torch.uint8).numpy().data)
    for path in config["priors"]:
        with local_file(path).open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]
