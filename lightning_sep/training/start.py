"""The weights that a command starts from: none, a run's own, `--ckpt_path`, or `--init_from`."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lightning_sep.core.blind_module import Blind
from lightning_sep.core.checkpoints import (
    HEADER,
    best_weights,
    class_of,
    load_weights,
    read_checkpoint,
    settings_of,
)
from lightning_sep.core.fine_tuning import init_from
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.training import comparison
from lightning_sep.training.config_files import last_value
from lightning_sep.training.quiet import note
from lightning_sep.training.run_folder import Parse, RunFolder
from lightning_sep.training.sections import class_named


@dataclass
class Start:
    """What the Trainer is to load, and what the command line may say beside it.

    Attributes:
        path: The checkpoint that the Trainer restores.
        checkpoint: What it holds, as the Trainer is to see it.
        init_path: The checkpoint to fine-tune, if there is none to restore.
        asked: The model's settings as the configs and the flags give them.
    """

    command: str
    path: Path | None = None
    checkpoint: dict[str, Any] = field(default_factory=dict)
    init_path: Path | None = None
    asked: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, command: str, words: Sequence[str]) -> Self:
        """Read the checkpoint that a command names, or else that of the run which it scores."""
        given, root = (last_value(key, words) for key in ("ckpt_path", "trainer.default_root_dir"))
        path = None if given in (None, "last", "best") else Path(given or "")
        if not path and root and command != "fit" and RunFolder(Path(root)).checkpoint.exists():
            path = RunFolder(Path(root)).checkpoint
        weights = last_value("init_from", words) if command == "fit" else None
        if command != "fit" and "--init_from" in words:
            raise InputError(f"init_from: is for `fit`; give `{command}` a --ckpt_path")
        if weights and path:
            raise InputError(
                "init_from: starts a new run, and ckpt_path resumes one; give only one"
            )
        checkpoint = read_checkpoint(path) if path else {}
        return cls(command, path, checkpoint, Path(weights) if weights else None)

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
        saved, asked = class_of(self.checkpoint), class_named(self.asked["class_path"])
        if not (issubclass(saved, asked) or issubclass(asked, saved)):
            raise InputError(
                f"{self.path}: is a checkpoint of {saved.name}, "
                f"not {getattr(asked, 'name', 'a blind method')}; give that method's config"
            )
        is_own_subclass = issubclass(asked, saved) and asked.name == saved.name
        optimizers = comparison.optimization({"model": self.asked})
        settings = settings_of(self.checkpoint) | {key[6:]: v for key, v in optimizers.items()}
        kind = asked if is_own_subclass else saved
        return {
            "model": {"class_path": _class_path(kind), "init_args": settings},
            "data": "StemFolders",
        }

    def resume_or_begin(
        self, folder: RunFolder, config: dict[str, Any], parse: Parse, held: ExitStack
    ) -> None:
        """Lock the folder, and take its checkpoint if it has one. Exit if the run is over."""
        if is_first_rank():
            held.enter_context(folder.locked())
            folder.run_id()
        if folder.checkpoint.exists():
            self._resume(folder, config, parse)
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
            load_weights(model, self.checkpoint, self.path, latest=self.command == "fit")
        elif self.init_path:
            if model.steps_per_mixture:
                raise InputError(f"init_from: {model.name} fits each mixture afresh; leave it out")
            fresh = init_from(model, read_checkpoint(self.init_path), self.init_path)
            rest = f"; {', '.join(fresh)} will start fresh" if fresh else ""
            note(f"fine-tuning the weights of {self.init_path}{rest}")
        elif self.command != "fit" and model.needs_training:
            raise InputError(
                f"ckpt_path: {model.name} has to be trained before `{self.command}`; "
                "pass --ckpt_path, or the run's folder as --trainer.default_root_dir"
            )
        if self.path and self.command != "fit":
            self.checkpoint |= {"state_dict": best_weights(self.checkpoint), "epoch": 0}
            for key in ("callbacks", "loops", "optimizer_states", "current_model_state"):
                self.checkpoint.pop(key, None)

    def _resume(self, folder: RunFolder, config: dict[str, Any], parse: Parse) -> None:
        is_beside = self.path and self.path.parent.samefile(folder.checkpoint.parent)
        if self.path and is_beside and not self.path.samefile(folder.checkpoint):
            raise InputError(
                f"{self.path}: is not its run's last checkpoint; "
                "to go on from it, choose another --trainer.default_root_dir"
            )
        if self.path and not is_beside:
            note(f"{folder.root} goes on from its own last.ckpt, and not from {self.path}")
        self.path, self.checkpoint = folder.checkpoint, read_checkpoint(folder.checkpoint)
        header = self.checkpoint[HEADER]
        stored = parse(folder.config.read_text("utf-8")) if folder.config.exists() else config
        if changed := comparison.changes(stored, config, validated=bool(header.get("best"))):
            raise InputError(
                f"{folder.root}: holds a run that differs in {', '.join(changed)}; "
                "undo that, or choose another --trainer.default_root_dir"
            )
        if header.get("finished") != comparison.limits(config):
            return
        if not (monitor := header.get("stopped_early")):
            print(f"{folder.root}: this run is finished. Raise max_steps to train on.")
            sys.exit(0)
        if stored["trainer"]["callbacks"] == config["trainer"]["callbacks"]:
            print(
                f"{folder.root}: this run stopped early, at step {self.checkpoint['global_step']}, "
                f"on {monitor}. To train on, give EarlyStopping more patience, or take it out."
            )
            sys.exit(0)

    def _branch(self, config: dict[str, Any]) -> None:
        """Go on with another run's optimiser, whose state holds its own learning rates."""
        header = self.checkpoint[HEADER]
        saved = comparison.flatten({"model": settings_of(self.checkpoint)})
        asked, taken = (comparison.flatten({"model": m}) for m in (self.asked, config["model"]))
        refused = [
            f"{key} ({saved[key]} -> {asked[key]})"
            for key in sorted(saved.keys() & asked.keys())
            if "learning_rate" in key and comparison.plain(saved[key]) != asked[key]
        ]
        old, new = header.get("optimization", {}), comparison.optimization(config)
        refused += [key for key in sorted(old.keys() | new.keys()) if old.get(key) != new.get(key)]
        if refused:
            raise InputError(
                f"ckpt_path: resumes the optimiser of {self.path}, which cannot take "
                f"{', '.join(refused)}; undo that, or fine-tune with --init_from"
            )
        given = [key for key in asked if key != "model.class_path"]
        if ignored := [key for key in given if asked[key] not in (None, taken.get(key))]:
            note(f"{self.path} overrides the config's {', '.join(ignored)}")
        if header.get("best") and header.get("validation") != comparison.validation_digest(config):
            header["best"] = None
            note(f"{self.path} may have been validated on other data, so its best score is dropped")


def _class_path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"
