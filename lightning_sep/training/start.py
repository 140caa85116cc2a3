"""The weights that a command starts from: none, a run's own, `--ckpt_path`, or `--init_from`."""

import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lightning_sep.core.blind_module import Blind
from lightning_sep.core.checkpoints import (
    HEADER,
    class_of,
    load_weights,
    read_checkpoint,
    settings_of,
)
from lightning_sep.core.chosen_weights import choose_weights
from lightning_sep.core.config_files import flatten
from lightning_sep.core.downloads import local_file
from lightning_sep.core.fine_tuning import init_from
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.training import comparison
from lightning_sep.training.arguments import ROOT, Arguments
from lightning_sep.training.run_folder import ReadConfig, RunFolder
from lightning_sep.training.sweeps import current_trial

log = logging.getLogger(__name__)


@dataclass
class Start:
    """What the Trainer is to load, and what the command line may say beside it.

    Attributes:
        path: The checkpoint that the Trainer restores.
        checkpoint: What it holds, as the Trainer is to see it.
        init_path: The checkpoint to fine-tune, if there is none to restore.
        requested: The model's settings as the configs and the flags give them.
        weights: Which of a checkpoint's weights to score or to fine-tune: `best` or `last`.
    """

    command: str
    path: Path | None = None
    checkpoint: dict[str, Any] = field(default_factory=dict)
    init_path: Path | None = None
    requested: Mapping[str, Any] = field(default_factory=dict)
    weights: str = "best"

    @classmethod
    def of(cls, command: str, arguments: Arguments) -> Self:
        """Read the checkpoint that a command names, or else that of the run which it scores."""
        path, root = _file(arguments, "ckpt_path"), arguments.path(ROOT)
        path = None if str(path) in ("last", "best") else path
        if not root and (trial := current_trial()):
            root = trial.default_root
        if not path and root and command != "fit":
            own = RunFolder.at(root, command).checkpoint
            path = own if own.exists() else None
        init_path = _file(arguments, "init_from") if command == "fit" else None
        if command != "fit" and "init_from" in arguments.flags:
            raise InputError(f"init_from: is for `fit`; give `{command}` a --ckpt_path")
        if init_path and path:
            raise InputError(
                "init_from: starts a new run, and ckpt_path resumes one; give only one"
            )
        weights = arguments.given.get("ckpt_weights")
        if weights and command == "fit" and not init_path:
            raise InputError("ckpt_weights: `fit` resumes from the last; it is for --init_from")
        checkpoint = read_checkpoint(path) if path else {}
        return cls(command, path, checkpoint, init_path, weights=weights or "best")

    def default_sections(self) -> dict[str, Any]:
        """What goes before the command's own configs."""
        defaults: dict[str, Any] = {"data": "StemFolders"}
        checkpoint = self.checkpoint
        if self.init_path and self.init_path.exists():  # A run that resumes no longer needs it.
            checkpoint = read_checkpoint(self.init_path)
        if not checkpoint:
            return defaults | ({"model": Blind.__name__} if self.command == "predict" else {})
        settings = settings_of(checkpoint) if self.command == "fit" else {}
        if self.init_path:
            settings.pop("sources", None)
        model = {"class_path": _class_path(class_of(checkpoint)), "init_args": settings}
        return defaults | {"model": model, "search": LatentSearch.of(checkpoint).settings()}

    def model_section(self) -> dict[str, Any]:
        """A config of the checkpoint's model. Its optimisers are the command's own."""
        saved, requested = (
            class_of(self.checkpoint),
            comparison.class_named(self.requested["class_path"]),
        )
        if not (issubclass(saved, requested) or issubclass(requested, saved)):
            raise InputError(
                f"{self.path}: is a checkpoint of {saved.name}, "
                f"not {getattr(requested, 'name', 'a blind method')}; give that method's config"
            )
        is_own_subclass = issubclass(requested, saved) and requested.name == saved.name
        optimizers = comparison.optimization({"model": self.requested})
        settings = settings_of(self.checkpoint) | {key[6:]: v for key, v in optimizers.items()}
        cls = requested if is_own_subclass else saved
        return {
            "model": {"class_path": _class_path(cls), "init_args": settings},
            "data": "StemFolders",
        }

    def resume_or_begin(
        self, folder: RunFolder, config: dict[str, Any], read_config: ReadConfig, locks: ExitStack
    ) -> None:
        """Lock the folder, and take its checkpoint if it has one. Exit if the run is over."""
        if is_first_rank():
            locks.enter_context(folder.locked())
            folder.run_id()
        if folder.checkpoint.exists():
            self._resume(folder, config, read_config)
        elif self.path:
            self._branch(config)
        if self.path and "optimizer_states" not in self.checkpoint:
            raise InputError(
                f"{self.path}: holds only weights, so it cannot be resumed; "
                "fine-tune it with --init_from, or give a run's last.ckpt"
            )

    def prepare(self, model: Method) -> None:
        """Check that the weights fit the model, and drop what the command must not restore."""
        if self.command == "fit" and not (model.needs_training or model.steps_per_mixture):
            raise InputError(f"model: {model.name} has nothing to train; use `test` or `predict`")
        if self.path:
            if self.command != "fit":
                choose_weights(self.checkpoint, self.weights, self.path)
            load_weights(model, self.checkpoint, self.path, latest=True)
        elif self.init_path:
            if model.steps_per_mixture:
                raise InputError(f"init_from: {model.name} fits each mixture afresh; leave it out")
            checkpoint = read_checkpoint(self.init_path)
            choose_weights(checkpoint, self.weights, self.init_path)
            fresh = init_from(model, checkpoint, self.init_path)
            rest = f"; {', '.join(fresh)} will start fresh" if fresh else ""
            log.info("fine-tuning the weights of %s%s", self.init_path, rest)
        elif self.command != "fit" and model.needs_training and not model.is_pretrained:
            raise InputError(
                f"ckpt_path: {model.name} has to be trained before `{self.command}`; "
                "pass --ckpt_path, or the run's folder as --trainer.default_root_dir"
            )
        if self.path and self.command != "fit":
            self.checkpoint["epoch"] = 0
            for key in ("callbacks", "loops", "optimizer_states", "current_model_state"):
                self.checkpoint.pop(key, None)

    def _resume(self, folder: RunFolder, config: dict[str, Any], read_config: ReadConfig) -> None:
        is_beside = self.path and self.path.parent.samefile(folder.checkpoint.parent)
        if self.path and is_beside and not self.path.samefile(folder.checkpoint):
            raise InputError(
                f"{self.path}: is not its run's last checkpoint; "
                "to resume from it, choose another --trainer.default_root_dir"
            )
        if self.path and not is_beside:
            log.info("%s resumes from its own last.ckpt, and not from %s", folder.root, self.path)
        self.path, self.checkpoint = folder.checkpoint, read_checkpoint(folder.checkpoint)
        header = self.checkpoint[HEADER]
        stored = read_config(folder.config) if folder.config.exists() else config
        if changed := comparison.changes(stored, config, validated=bool(header.get("best"))):
            is_longer = changed[0].startswith("model.steps ") and config["trainer"]["max_steps"] > 0
            longer = ", and raise only trainer.max_steps to train longer" if is_longer else ""
            raise InputError(
                f"{folder.root}: holds a run that differs in {', '.join(changed)}; "
                f"undo that{longer}, or choose another --trainer.default_root_dir"
            )
        if header.get("finished") != comparison.limits(config):
            return
        if not (monitor := header.get("stopped_early")):
            print(f"{folder.root}: this run is finished. Raise trainer.max_steps to train longer.")
            sys.exit(0)
        if stored["trainer"]["callbacks"] == config["trainer"]["callbacks"]:
            print(
                f"{folder.root}: this run stopped early, at step {self.checkpoint['global_step']}, "
                f"on {monitor}. To train longer, give EarlyStopping more patience, or take it out."
            )
            sys.exit(0)

    def _branch(self, config: dict[str, Any]) -> None:
        """Resume another run's optimiser, whose state holds its own learning rates."""
        header = self.checkpoint[HEADER]
        saved = flatten({"model": settings_of(self.checkpoint)})
        requested, taken = (flatten({"model": m}) for m in (self.requested, config["model"]))
        refused = [
            f"{key} ({saved[key]} -> {requested[key]})"
            for key in sorted(saved.keys() & requested.keys())
            if "learning_rate" in key and saved[key] != requested[key]
        ]
        old, new = header.get("optimization", {}), comparison.optimization(config)
        refused += comparison.differences(old, new)
        if refused:
            raise InputError(
                f"ckpt_path: resumes the optimiser of {self.path}, which cannot take "
                f"{', '.join(refused)}; undo that, or fine-tune with --init_from"
            )
        given = [key for key in requested if key != "model.class_path"]
        if ignored := [key for key in given if requested[key] not in (None, taken.get(key))]:
            log.info("%s overrides the config's %s", self.path, ", ".join(ignored))
        validation = comparison.digest(comparison.validation_settings(config))
        if header.get("best") and header.get("validation") != validation:
            header["best"] = None
            log.info(
                "%s may have had other validation data, so its best score is dropped", self.path
            )


def _file(arguments: Arguments, key: str) -> Path | None:
    return local_file(str(arguments.given[key])) if arguments.path(key) else None


def _class_path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__name__}"
