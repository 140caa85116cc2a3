"""`lightning fit|validate|test|predict`: a LightningCLI that keeps one folder a run."""

import json
import signal
import sys
import tempfile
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
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from lightning_sep.compat.command_line import model_section, upgrade_words
from lightning_sep.core.checkpoints import load_module
from lightning_sep.core.method import Method
from lightning_sep.core.registry import method_classes
from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.inference.ranks import exit_with_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.storage.specs import Configurable
from lightning_sep.training import config_files, machine, sections
from lightning_sep.training.assembly import assemble_trainer
from lightning_sep.training.checkpointing import LastCheckpoint
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.optimizers import choose_optimizers
from lightning_sep.training.quiet import silence_harmless_advice
from lightning_sep.training.results import Results
from lightning_sep.training.run_folder import RunFolder
from lightning_sep.training.scoreboard import Scoreboard
from lightning_sep.training.start import Start
from lightning_sep.training.wandb_run import open_wandb

SHARED_CALLBACKS = {
    "search": LatentSearch,
    "score": Scoreboard,
    "dashboard": Dashboard,
    "checkpoint": LastCheckpoint,
}
STORED_KEYS = (
    *("seed_everything", "trainer", "model", "data", "optimizer", "lr_scheduler"),
    *("init_from", "priors", *SHARED_CALLBACKS),
)
"""Without a command's own arguments, the config of `fit` serves `test` as well."""


def run(words: Sequence[str]) -> None:
    """Run a command, such as `["fit", "--config", "configs/dap/generator-ensemble.yaml", ...]`."""
    silence_harmless_advice()
    exit_with_first_rank()
    machine.complete_slurm_variables()
    method_classes()  # A config may give a bare class name, once the class is imported.
    jsonargparse.set_parsing_settings(omegaconf_absolute_to_relative_paths=True)
    with ExitStack() as held:
        SeparationCLI(config_files.split_options(words), held)


class SeparationCLI(LightningCLI):
    """Adds run folders, resuming, source names from the data, and one-line errors."""

    model: Method

    def __init__(self, words: list[str], held: ExitStack) -> None:
        (self.command, *self.words), self.held = words, held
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
        return self.config[self.command]

    def subcommands(self) -> dict[str, set[str]]:  # type: ignore[override]
        """Only the one that is running, since each takes a tenth of a second to declare."""
        return {self.command: super().subcommands()[self.command]}

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        self._own_parser = parser
        for key, callback in SHARED_CALLBACKS.items():
            parser.add_class_arguments(callback, key)
        parser.add_optimizer_args()
        parser.add_lr_scheduler_args()
        add = parser.add_argument
        add("--priors", type=list[str], default=[], help="Checkpoints of more sources to search.")
        add("--init_from", type=str | None, help="Fine-tune these weights, with a new optimiser.")

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        words = sections.with_blind_model(config_files.inline_configs(self.words))
        config_files.import_classes(words)
        self.start = Start.of(self.command, words)
        defaults = json.dumps(self.start.default_sections())
        self.config = jsonargparse.Namespace(subcommand=self.command)
        self.config[self.command] = self._parse(["--config", defaults, *words])
        self.settings.ckpt_path = None  # Lightning would let its settings override the flags.
        if self.start.path:  # Its model's settings beat a config's, and a flag beats both.
            self.start.asked = self._dump()["model"]
            words = ["--config", json.dumps(self.start.model_section()), *model_section(self.words)]
            self.settings.model = self._parse(words).model

    def before_instantiate_classes(self) -> None:
        settings = self.settings
        sections.complete_from_data(settings, self.command, self._recordings_section)
        self.folder = self._choose_folder()
        self.folder.check_ours()
        settings.trainer.default_root_dir = str(self.folder.root.absolute())
        self.resolved = self._dump()
        if self.command == "fit":
            self.start.resume_or_begin(self.folder, self.resolved, self._parse_stored, self.held)
        machine.adapt(settings.trainer, self.command, self.words)

    def instantiate_classes(self) -> None:
        try:
            super().instantiate_classes()
        except (MisconfigurationException, RuntimeError, TypeError, ValueError) as error:
            raise config_files.shorten(error) from error

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        built = self.config_init[self.command]
        self.start.prepare(self.model)
        if self.command == "fit":
            choose_optimizers(self.model, self.resolved["optimizer"], self.resolved["lr_scheduler"])
        callbacks = {key: built[key] for key in SHARED_CALLBACKS}
        callbacks["search"].others = [(path, load_module(Path(path))[0]) for path in built.priors]
        settings = dict(vars(built.trainer))
        settings["logger"] = open_wandb(settings, self.resolved, self.folder)
        results = Results(self.folder, self.resolved, self.held)
        return assemble_trainer(
            self.command, self.model, self.datamodule, settings, self.start, results, **callbacks
        )

    def fit(self, **arguments: Any) -> None:
        self._run(arguments)

    def validate(self, **arguments: Any) -> None:
        self._run(arguments | {"verbose": False})  # The Scoreboard prints a better table.

    test = validate

    def predict(self, **arguments: Any) -> None:
        self._run(arguments | {"return_predictions": False})

    def _run(self, arguments: dict[str, Any]) -> None:
        arguments |= {"ckpt_path": self.start.path, "weights_only": True}
        try:
            getattr(self.trainer, self.command)(**arguments)
        except SIGTERMException:  # Left alone, it would exit with 0, as if the work were done.
            sys.exit(128 + signal.SIGTERM)
        except (MisconfigurationException, RuntimeError, ValueError) as error:
            if config_files.is_lightnings_complaint(error):
                raise config_files.shorten(error) from error
            raise

    def _choose_folder(self) -> RunFolder:
        if self.settings.trainer.fast_dev_run:  # It leaves no trace.
            return RunFolder(Path(self.held.enter_context(tempfile.TemporaryDirectory())))
        if root := self.settings.trainer.default_root_dir:
            return RunFolder(Path(root))
        config = self._dump()
        if self.command != "fit":
            its_run = RunFolder((self.start.path or Path()).absolute().parent.parent)
            if self.start.path and its_run.record.exists():
                return its_run
            del config["trainer"]  # Any number of ranks may go on with its work.
        return RunFolder.named_for(sections.method_name(config), config, self._parse_stored)

    def _parse(self, words: list[str]) -> Any:
        """The command's settings, from its own parser: the main one would check each twice."""
        try:
            words = upgrade_words(words)
            if any(word.startswith("--prin") for word in words):  # Only that one prints a config.
                self.parser.parse_args([self.command, *words])
            return self._own_parser.parse_args(words)
        except (ArgumentError, OmegaConfBaseException, TypeError, ValueError) as error:
            bases = (
                Configurable,
                TrackDataModule,
                Callback,
                Logger,
                Strategy,
                Optimizer,
                LRScheduler,
            )
            raise config_files.explain(error, self._own_parser, bases) from error

    def _parse_stored(self, stored: str) -> dict[str, Any]:
        """A run's stored config, as this release would have written it."""
        return self._dump(self._parse(["--config", stored]))

    def _recordings_section(self, root: str) -> Any:
        words = ["--model", "Blind", "--data", Recordings.__name__, "--data.root", root]
        return self._parse(words).data

    def _dump(self, settings: Any = None) -> dict[str, Any]:
        """Settings as plain values. They were validated as they were parsed."""
        settings = settings or self.settings
        dump = self._own_parser.dump(settings, "yaml", skip_none=False, skip_validation=True)
        config = yaml.safe_load(dump)
        return {key: config.get(key) for key in STORED_KEYS}
