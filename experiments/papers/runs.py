"""The run whose tables a paper's command makes: any that it is given, or else `small.yaml`'s."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import lightning_sep.data
from experiments.measuring.command import with_runs
from experiments.measuring.records import Row
from experiments.measuring.result_rows import keep_row
from experiments.measuring.splits import data_of, read_split
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import Trial
from lightning_sep import InputError, load
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.core.checkpoints import load_module
from lightning_sep.core.config_files import load_config
from lightning_sep.data import Split, TrackDataModule
from lightning_sep.search import LatentSearch
from lightning_sep.storage.specs import short_name
from lightning_sep.training.run_folder import RunFolder

Module = TypeVar("Module")


def with_any_run(description: str | None) -> argparse.ArgumentParser:
    """A parser of the options that `Run.of` takes."""
    parser = with_runs(argparse.ArgumentParser(description=description))
    add = parser.add_argument
    add("--small-root", dest="root", type=Path, help="the stem folder that small.yaml trains on")
    add("--run", type=Path, help="the folder of a finished run, to use in place of small.yaml")
    add("--data", type=Path, help="a config whose dataset is tested on, in place of the run's")
    add("--data-root", type=Path, help="where that dataset is, if not where its config says")
    add("--tracks", type=int, help="score only this many tracks, evenly spread")
    add("--split", choices=("valid", "test"), default="test")
    return parser


def with_baselines(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Add the option that `baselines` takes."""
    about = "the run folder of another method, such as a supervised one; repeat it for more"
    parser.add_argument("--baseline", type=Path, action="append", default=[], help=about)
    return parser


def baselines(options: argparse.Namespace) -> dict[str, Separator]:
    """The Separator of each `--baseline`, by its folder."""
    return {f"baseline: {run}": load(checkpoint=checkpoint_of(run)) for run in options.baseline}


@dataclass
class Run:
    """A finished run, and the data to test it on.

    Attributes:
        times: How long it trained. It is empty for a run that was given.
    """

    folder: Path
    data: TrackDataModule
    times: Row
    options: argparse.Namespace

    @classmethod
    def of(cls, method: str, options: argparse.Namespace) -> "Run":
        """The run that the options name. With none, the method's `small.yaml` is trained."""
        if options.run:
            checkpoint_of(options.run)
            config = options.data or RunFolder(options.run).config
            return cls(options.run, dataset_of(config, options.data_root), {}, options)
        if options.data or options.data_root:
            raise InputError("--data, --data-root: say what to test a run on; add --run FOLDER")
        path, times = shipped_run(method, options.root, options.runs, options.seed)
        return cls(path.parent.parent, data_of(options.root), times, options)

    def load(self, cls: type[Module]) -> tuple[Module, dict[str, Any]]:
        """Its module, which must be of this class, and its checkpoint."""
        return module_of(self.folder, cls)

    def recordings(
        self, split: Split | None = None, count: int | None = None
    ) -> Iterator[Recording]:
        """The tracks to score, one at a time, since a test set may not fit in memory."""
        count = count or self.options.tracks or None
        return read_split(self.data, split or self.options.split, count)

    def keep_row(self, method: str, trial: Trial) -> None:
        """Save the row of `docs/results.md`, if this is the run and the test set of that page."""
        if self.times and self.options.split == "test" and not self.options.tracks:
            keep_row(self.options, method, trial, self.times)

    def training(self) -> dict[str, list[Row]]:
        """The table of its training time, if that is known."""
        return {"Training": [self.times]} if self.times else {}


def checkpoint_of(run: Path) -> Path:
    """A run's checkpoint, which must exist."""
    if not (path := RunFolder(run).checkpoint).is_file():
        raise InputError(f"{run}: has no checkpoints/last.ckpt; give the folder of a finished run")
    return path


def module_of(run: Path, cls: type[Module]) -> tuple[Module, dict[str, Any]]:
    """A run's module, which must be of this class, and its checkpoint."""
    module, checkpoint = load_module(checkpoint_of(run))
    if not isinstance(module, cls):
        raise InputError(f"{run}: trained {module.name}; give a run of {cls.__name__}")
    return module, checkpoint


def dataset_of(config: Path, root: Path | None) -> TrackDataModule:
    """The DataModule of a config, or of a run's stored one."""
    if not config.is_file():
        raise InputError(f"{config}: no such file; give a config with a data section as --data")
    spec = load_config(str(config)).get("data") or {}
    cls = getattr(lightning_sep.data, short_name(spec.get("class_path", "")), None)
    if cls is None:
        raise InputError(f"{config}: names none of our datasets; give a config that does as --data")
    return cls(**spec.get("init_args", {}) | ({"root": root} if root else {}))


def searched(checkpoint: dict[str, Any], *priors: Any, **changes: Any) -> Separator:
    """Some priors under a checkpoint's search, with some of its settings changed."""
    search = LatentSearch.from_settings(LatentSearch.of(checkpoint).settings() | changes)
    return search.separator([(prior.name, prior) for prior in priors])


def changed_optimizer(checkpoint: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """The optimizer of a checkpoint's search, with some arguments changed, for `searched`."""
    own = LatentSearch.of(checkpoint).settings()["optimizer"]
    return own | {"init_args": own["init_args"] | changes}
