"""`lightning fit|validate|test|predict`: a LightningCLI that keeps one folder a run."""

import json
import logging
import signal
import sys
import tempfile
from argparse import ArgumentError
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from jsonargparse import Namespace
from lightning import LightningDataModule, Trainer
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from omegaconf.errors import OmegaConfBaseException

from lightning_sep.core.chosen_weights import Weights
from lightning_sep.core.config_files import PARSER_MODE, ConfigAction
from lightning_sep.core.method import Method
from lightning_sep.core.registry import method_classes
from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import exit_with_first_rank, is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.storage.untrusted import checked_settings
from lightning_sep.training import cluster, comparison, from_data, mistakes, networks
from lightning_sep.training.arguments import Arguments
from lightning_sep.training.assembly import SHARED_CALLBACKS, trainer_arguments
from lightning_sep.training.comparison import class_named
from lightning_sep.training.optimizers import choose_optimizers
from lightning_sep.training.ranges import check_ranges
from lightning_sep.training.results import Results
from lightning_sep.training.run_folder import RunFolder
from lightning_sep.training.start import Start
from lightning_sep.training.warnings_filter import (
    silence_advice_on_workers,
    silence_harmless_advice,
)

STORED_KEYS = (
    *("seed_everything", "trainer", "model", "data", "optimizer", "lr_scheduler"),
    *("init_from", "priors", "compile", *SHARED_CALLBACKS),
)
"""Without a command's own arguments, the config of `fit` serves `test` as well."""
FIXED_ARGUMENTS: dict[str, dict[str, Any]] = {
    "fit": {},
    "validate": {"verbose": False},  # The Scoreboard prints a better table.
    "test": {"verbose": False},
    "predict": {"return_predictions": False},
}

log = logging.getLogger(__name__)


def run(argv: Sequence[str]) -> None:
    """Run a command, such as `["fit", "--config", "configs/dap/paper.yaml", ...]`."""
    silence_harmless_advice()
    if not is_first_rank():  # Each note is printed once.
        logging.getLogger("lightning_sep").setLevel(logging.WARNING)
    exit_with_first_rank()
    cluster.complete_slurm_variables()
    method_classes()  # A config may give a bare class name, once the class is imported.
    command = argv[0]
    with ExitStack() as locks:
        cli = SeparationCLI(command, Arguments(argv[1:]), locks)
        silence_advice_on_workers(cli.trainer, cli.model, cli.datamodule)
        options = FIXED_ARGUMENTS[command] | {"ckpt_path": cli.start.path, "weights_only": True}
        try:
            getattr(cli.trainer, command)(cli.model, datamodule=cli.datamodule, **options)
        except SIGTERMException:  # Left alone, it would exit with 0, as if the work were done.
            sys.exit(128 + signal.SIGTERM)
        except (MisconfigurationException, RuntimeError, ValueError) as error:
            if mistakes.is_raised_by_lightning(error):
                raise mistakes.in_one_line(error) from error
            raise


class SeparationCLI(LightningCLI):
    """Builds one command's objects. It adds run folders, resuming, and sources from the data."""

    model: Method

    def __init__(self, command: str, arguments: Arguments, locks: ExitStack) -> None:
        self.command, self.arguments, self.locks = command, arguments, locks
        super().__init__(
            Method,
            LightningDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            save_config_callback=None,
            seed_everything_default=0,
            trainer_defaults={"num_sanity_val_steps": 0, "enable_model_summary": False},
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
            run=False,
        )

    def init_parser(self, **kwargs: Any) -> LightningArgumentParser:
        parser = LightningArgumentParser(
            prog=f"lightning {self.command}", parser_mode=PARSER_MODE, exit_on_error=False
        )
        parser.add_argument("-c", "--config", action=ConfigAction, help="A YAML file. Repeatable.")
        return parser

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        for key, callback in SHARED_CALLBACKS.items():
            parser.add_class_arguments(callback, key)
        parser.add_optimizer_args()
        parser.add_lr_scheduler_args()
        add = parser.add_argument
        add("--priors", type=list[str], default=[], help="Checkpoints of more sources to search.")
        add("--init_from", type=str | None, help="Fine-tune these weights, with a new optimiser.")
        add("--ckpt_weights", type=Weights, default="best", help="Which of a checkpoint's to take.")
        add("--compile", type=bool, default=False, help="Run the networks through torch.compile.")
        if self.command == "predict":
            add("--detections", type=bool, default=False, help="Also write Raven tables of sounds.")
        add("--import", metavar="MODULE", help="A module of yours that the checkpoint needs.")
        parser.add_method_arguments(Trainer, self.command, skip={*self.subcommands()[self.command]})

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        self.arguments.import_model_classes()
        self.start = Start.of(self.command, self.arguments)
        self.config = self._parse(_checked(self.start.default_sections()), *self.arguments.argv)
        if self.start.path:  # Its model's settings beat a config's, and a flag beats both.
            self.start.requested = self._dump(self.config)["model"]
            chosen = comparison.optimization({"model": self.start.requested})
            sections = _checked(self.start.model_section(), [key[6:] for key in chosen])
            self.config.model = self._parse(sections, *self.arguments.model_argv).model
            if self.command != "fit" and "model.pretrained" in self.arguments.flags:
                raise InputError(
                    f"model.pretrained: {self.start.path} has weights of its own; "
                    "leave one of them out, or choose another --trainer.default_root_dir"
                )
        check_ranges(self.config.as_dict())

    def before_instantiate_classes(self) -> None:
        self._complete_from_data()
        _complete_raw(self.config)
        self.folder = self._choose_folder()
        self.folder.check_ours()
        self.config.trainer.default_root_dir = str(self.folder.root.absolute())
        self.resolved = self._dump(self.config)
        if self.command == "fit":
            self.start.resume_or_begin(self.folder, self.resolved, self._read_stored, self.locks)
        cluster.adapt_to_machine(self.config.trainer, self.command, self.arguments.flags)

    def instantiate_classes(self) -> None:
        try:
            networks.build_networks(self.config.model.get("init_args", Namespace()))
            super().instantiate_classes()
        except (MisconfigurationException, RuntimeError, TypeError, ValueError) as error:
            raise mistakes.in_one_line(error) from error

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        self.start.prepare(self.model)
        if self.command == "fit":
            choose_optimizers(self.model, self.resolved["optimizer"], self.resolved["lr_scheduler"])
        results = Results(self.folder, self.resolved, self._read_stored, self.locks)
        kwargs |= trainer_arguments(self.config_init, self.start, results)
        # Only a Trainer knows what `auto` means. It would add to the list of callbacks.
        trainer = super().instantiate_trainer(**kwargs | {"callbacks": [*kwargs["callbacks"]]})
        if self.model.automatic_optimization or not isinstance(trainer.strategy, DDPStrategy):
            return trainer
        return super().instantiate_trainer(**kwargs, strategy=self._finding_unused_parameters())

    def _finding_unused_parameters(self) -> Any:
        """The chosen DDP strategy, for a module whose optimisers leave each other's weights out."""
        strategy = self.config.trainer.strategy
        if isinstance(strategy, str):
            plain = "ddp" if strategy == "auto" else strategy
            return plain if "unused" in plain else f"{plain}_find_unused_parameters_true"
        strategy.dict_kwargs = {"find_unused_parameters": True, **strategy.get("dict_kwargs", {})}
        section = Namespace(trainer=Namespace(strategy=strategy))
        return self.parser.instantiate(section, instantiate_groups=False).trainer.strategy

    def _complete_from_data(self) -> None:
        """Give the model the data's sources. Let `predict` take a folder that is no dataset."""
        model, arguments = (
            self.config[key].get("init_args", Namespace()) for key in ("model", "data")
        )
        is_ours = issubclass(class_named(self.config.data.class_path), TrackDataModule)
        if is_ours and arguments.get("root") is not None:
            arguments.root = str(Path(arguments.root).expanduser().absolute())
        section = Namespace(data=self.config.data)
        try:
            data = self.parser.instantiate(section, instantiate_groups=False).data
        except ValueError as error:
            raise mistakes.in_one_line(error) from error
        if self.command == "predict" and from_data.has_no_tracks(data):
            log.info("%s has no train or test tracks, so all its audio is separated", data.root)
            spec = {"class_path": Recordings.__name__, "init_args": {"root": arguments.root}}
            self.config.data = self._parse({"model": "Blind", "data": spec}).data
            data = Recordings(arguments.root)
        if model.get("sources", False) is None:
            model.sources = from_data.source_names(data, model)
        if model.get("n_sources", False) is None:
            model.n_sources = max(2, from_data.source_count(data))
        if model.get("sources"):
            networks.give_sources(model, model.sources)

    def _choose_folder(self) -> RunFolder:
        if self.config.trainer.fast_dev_run:  # It leaves no trace.
            return RunFolder(Path(self.locks.enter_context(tempfile.TemporaryDirectory())))
        if root := self.config.trainer.default_root_dir:
            return RunFolder.at(Path(root), self.command)
        config = self._dump(self.config)
        if self.command != "fit":
            its_run = RunFolder((self.start.path or Path()).absolute().parent.parent)
            if self.start.path and its_run.record.exists():
                return its_run
            del config["trainer"]  # Any number of ranks may resume its work.
        return RunFolder.named_for(config, self._read_stored)

    def _parse(self, first: dict[str, Any], *argv: str) -> Namespace:
        try:
            return self.parser.parse_args([f"--config={json.dumps(first)}", *argv])
        except (ArgumentError, OmegaConfBaseException, TypeError, ValueError) as error:
            misspelt = mistakes.misspelling(self.arguments.given, self.parser)
            raise misspelt or mistakes.in_one_line(error) from error

    def _read_stored(self, path: Path) -> dict[str, Any]:
        stored = self._parse({"data": "StemFolders"}, f"--config={path}")
        _complete_raw(stored)
        return self._dump(stored)

    def _dump(self, settings: Namespace) -> dict[str, Any]:
        """Settings as plain values. They were validated as they were parsed."""
        config = json.loads(
            self.parser.dump(settings, "json", skip_none=False, skip_validation=True)
        )
        return {key: config.get(key) for key in STORED_KEYS}


def _complete_raw(config: Namespace) -> None:
    """Unless a config says which output is scored, its model's class does."""
    if config.score.raw is None and config.get("model"):
        config.score.raw = class_named(config.model.class_path).raw


def _checked(sections: dict[str, Any], users_own: Sequence[str] = ()) -> dict[str, Any]:
    """Sections that come from a checkpoint, in which the parser will find nothing to import."""
    if isinstance(model := sections.get("model"), dict):
        own = {key: model["init_args"].pop(key) for key in users_own}
        settings = checked_settings(model["init_args"], class_named(model["class_path"]))
        model["init_args"] = settings | own
    if "search" in sections:
        sections["search"] = checked_settings(sections["search"], LatentSearch)
    return sections
