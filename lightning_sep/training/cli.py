"""`lightning fit|validate|test|predict`: a LightningCLI that keeps one folder a run."""

import json
import signal
import sys
from argparse import ArgumentError
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import jsonargparse
import yaml
from lightning import Callback, Trainer
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.loggers import Logger
from lightning.pytorch.strategies import Strategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from omegaconf.errors import OmegaConfBaseException

from lightning_sep.core.checkpoints import (
    HEADER,
    load_module,
    load_weights,
    read_checkpoint,
    settings_of,
)
from lightning_sep.core.method import Method
from lightning_sep.core.ranks import is_first_rank
from lightning_sep.core.registry import method_classes
from lightning_sep.data import TrackDataModule
from lightning_sep.errors import InputError
from lightning_sep.search import LatentSearch
from lightning_sep.settings.specs import Configurable
from lightning_sep.training import config_files
from lightning_sep.training.assembly import assemble_trainer, place_wandb
from lightning_sep.training.checkpointing import LastCheckpoint
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.quiet import silence_harmless_advice
from lightning_sep.training.released_settings import model_section, upgrade_words
from lightning_sep.training.run_folder import LENGTH_KEYS, RunFolder
from lightning_sep.training.scoreboard import Scoreboard

SHARED_CALLBACKS = {
    "search": LatentSearch,
    "score": Scoreboard,
    "dashboard": Dashboard,
    "checkpoint": LastCheckpoint,
}


def run(words: Sequence[str]) -> None:
    """Run a command, such as `["fit", "--config", "configs/dap/cpu.yaml", ...]`."""
    silence_harmless_advice()
    method_classes()  # A config may give a bare class name, once the class is imported.
    jsonargparse.set_parsing_settings(omegaconf_absolute_to_relative_paths=True)
    with ExitStack() as held:
        SeparationCLI(config_files.split_options(words), held)


class SeparationCLI(LightningCLI):
    """Adds run folders, resuming, source names from the data, and one-line errors."""

    model: Method
    subcommand: str

    def __init__(self, words: list[str], held: ExitStack) -> None:
        self.words, self.held = words, held
        self.checkpoint: dict[str, Any] | None = None
        options = {"parser_mode": "omegaconf+", "exit_on_error": False}
        super().__init__(
            Method,
            TrackDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            save_config_callback=None,
            seed_everything_default=0,
            trainer_defaults={"num_sanity_val_steps": 0, "enable_model_summary": False},
            parser_kwargs=options | dict.fromkeys(self.subcommands(), options),
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
        )

    @property
    def settings(self) -> Any:
        """The parsed config of the command that is running."""
        return self.config[self.config.subcommand]

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        for key, callback in SHARED_CALLBACKS.items():
            parser.add_class_arguments(callback, key)
        parser.add_argument(
            "--priors", type=list[str], default=[], help="Checkpoints of more sources to search."
        )

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        command, *words = self.words
        defaults: dict[str, Any] = {"data": "StemFolders"}
        paths = config_files.values_of("--ckpt_path", words)
        if paths and paths[-1] != "last":
            checkpoint = read_checkpoint(Path(paths[-1]))
            defaults["model"] = method_classes()[checkpoint[HEADER]["method"]].__name__
            defaults["search"] = LatentSearch.of(checkpoint).settings()
        words = ["--config", json.dumps(defaults), *config_files.inline_configs(words)]
        self.config = self._parse(parser, command, words)

    def _parse(self, parser: LightningArgumentParser, command: str, words: list[str]) -> Any:
        try:
            return parser.parse_args([command, *upgrade_words(words)])
        except (ArgumentError, OmegaConfBaseException, TypeError, ValueError) as error:
            bases = Configurable, TrackDataModule, Callback, Logger, Strategy
            raise config_files.explain(error, self._parser(command), bases) from error

    def _parse_ckpt_path(self) -> None:
        """Find the checkpoint. Its model's settings beat a config's, and a flag beats both."""
        settings = self.settings
        given = None if settings.ckpt_path in (None, "last") else Path(settings.ckpt_path)
        root = settings.trainer.default_root_dir
        if given is None and root and self.config.subcommand != "fit":
            last = RunFolder(Path(root)).checkpoint
            given = last if last.exists() else None
        settings.ckpt_path = given and str(given)
        if given is None:
            return
        self.checkpoint = read_checkpoint(given)
        saved: Any = method_classes()[self.checkpoint[HEADER]["method"]]
        if (
            not issubclass(saved, self._method_class())
            and saved not in self._method_class().__mro__
        ):
            raise InputError(
                f"{given}: is a checkpoint of {saved.name}, "
                f"not {self._method_class().name}; give that method's config"
            )
        model = {"class_path": saved.__name__, "init_args": settings_of(self.checkpoint)}
        words = [
            "--config",
            json.dumps({"model": model, "data": "StemFolders"}),
            *model_section(self.words),
        ]
        command = self.config.subcommand
        settings.model = self._parse(self.parser, command, words)[command].model

    def before_instantiate_classes(self) -> None:
        self._take_sources_from_data()
        self.folder = self._choose_folder()
        self.folder.check_ours()
        self.settings.trainer.default_root_dir = str(self.folder.root.absolute())
        self.resolved = self._dump()
        self.limits = {key: self.resolved["trainer"][key] for key in LENGTH_KEYS}
        self.steps_done = 0
        if self.subcommand == "fit":
            self._resume_or_start()
        place_wandb(self.settings.trainer.logger, self.folder)

    def instantiate_classes(self) -> None:
        try:
            super().instantiate_classes()
        except (MisconfigurationException, RuntimeError, TypeError, ValueError) as error:
            raise config_files.shorten(error) from error

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        built = self.config_init[self.subcommand]
        callbacks = {key: built[key] for key in SHARED_CALLBACKS}
        callbacks["search"].others = [(path, load_module(Path(path))[0]) for path in built.priors]
        settings = dict(vars(built.trainer))
        return assemble_trainer(self.model, settings, self.folder, self.resolved, **callbacks)

    def _run_subcommand(self, subcommand: str) -> None:
        arguments = self._prepare_subcommand_kwargs(subcommand) | {"weights_only": True}
        if subcommand == "fit":
            for logger in self.trainer.loggers:
                if hasattr(logger, "rewind"):
                    logger.rewind(self.steps_done)
        elif self.checkpoint:
            load_weights(self.model, self.checkpoint, Path(self.settings.ckpt_path))
            del arguments["ckpt_path"]
        elif not self.model.steps_per_mixture:
            raise InputError(
                f"ckpt_path: {self.model.name} has to be trained before `{subcommand}`; "
                "pass --ckpt_path, or the run's folder as --trainer.default_root_dir"
            )
        if subcommand == "predict":
            arguments["return_predictions"] = False
        elif subcommand != "fit":
            arguments["verbose"] = False  # The Scoreboard prints a better table.
        try:
            getattr(self.trainer, subcommand)(**arguments)
        except MisconfigurationException as error:
            raise config_files.shorten(error) from error
        except SIGTERMException:  # Left alone, it would exit with 0, as if the work were done.
            sys.exit(128 + signal.SIGTERM)

    def _method_class(self) -> Any:
        return _class_named(self.settings.model.class_path)

    def _take_sources_from_data(self) -> None:
        model, arguments = self.settings.model.init_args, self.settings.data.init_args
        if arguments.get("root") is not None:
            arguments.root = str(Path(arguments.root).expanduser().absolute())
        data = _class_named(self.settings.data.class_path)(**arguments.as_dict())
        if model.get("sources", False) is None:
            model.sources = data.source_names()
        if model.get("n_sources", False) is None:
            model.n_sources = max(2, data.source_count())

    def _choose_folder(self) -> RunFolder:
        if root := self.settings.trainer.default_root_dir:
            return RunFolder(Path(root))
        if self.subcommand != "fit" and self.settings.ckpt_path:
            its_run = RunFolder(Path(self.settings.ckpt_path).absolute().parent.parent)
            if its_run.record.exists():
                return its_run
        return RunFolder.named_for(self._method_class().name, self._dump(), self._in_todays_names)

    def _resume_or_start(self) -> None:
        if is_first_rank():
            self.held.enter_context(self.folder.locked())
            self.folder.run_id()
        self.folder.check_same(self.resolved, self._in_todays_names)
        if self.folder.checkpoint.exists():
            self.checkpoint = read_checkpoint(self.folder.checkpoint)
            self.settings.ckpt_path = str(self.folder.checkpoint)
            if self.checkpoint[HEADER].get("finished") == self.limits:
                print(f"{self.folder.root}: this run is finished. Raise max_steps to train on.")
                sys.exit(0)
        if self.checkpoint and "optimizer_states" not in self.checkpoint:
            raise InputError(
                f"{self.settings.ckpt_path}: holds only weights, so it cannot be resumed; "
                "give a run's last.ckpt"
            )
        if self.checkpoint:
            self.steps_done = self.checkpoint["global_step"]

    def _in_todays_names(self, stored: str) -> dict[str, Any]:
        """A run's stored config, as this release would have written it."""
        return self._dump(self._parse(self.parser, "fit", ["--config", stored]).fit)

    def _dump(self, settings: Any = None) -> dict[str, Any]:
        settings = settings or self.settings
        dump = self._parser(self.subcommand).dump(settings, skip_none=False, format="yaml")
        shared = ("seed_everything", "trainer", "model", "data", "priors", *SHARED_CALLBACKS)
        # Without a command's own arguments, the config of `fit` serves `test` as well.
        return {key: value for key, value in yaml.safe_load(dump).items() if key in shared}


def _class_named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(sys.modules[module], name)
