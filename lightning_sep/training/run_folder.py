"""One folder a run: its paths, its id and its lock."""

import json
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lightning_sep.compat.runs import earlier_run
from lightning_sep.core.blind_module import Blind
from lightning_sep.errors import InputError
from lightning_sep.storage.files import check_version, check_writable, write_json
from lightning_sep.training.comparison import class_named, differences, digest, run_settings
from lightning_sep.training.sweeps import array_task, current_trial

FORMAT_VERSION = 6
ReadConfig = Callable[[Path], Mapping[str, Any]]
"""Parses a stored config, and gives it as the command's own is given."""


class RunFolder:
    """The paths of a run. `docs/training.md` lists what they hold."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.config = root / "config.yaml"
        self.record = root / "run.json"
        self.checkpoint = root / "checkpoints" / "last.ckpt"
        self.metrics = root / "metrics.csv"

    @classmethod
    def at(cls, root: Path, command: str) -> "RunFolder":
        """The folder that a command names. Each trial of a sweep has its own inside that."""
        trial = current_trial()
        if not trial or trial.id in root.name:
            return cls(root)
        named, own = cls(root), cls(root / trial.id)
        scores_named_run = command != "fit" and named.record.exists() and not own.record.exists()
        return named if scores_named_run else own

    @classmethod
    def named_for(cls, config: Mapping[str, Any], read_config: ReadConfig) -> "RunFolder":
        """The default folder: the same for the same command, however long it trains.

        The trials of a sweep, and the tasks of a job array, never share one.
        """
        if trial := current_trial():
            return cls(trial.default_root)
        settings = run_settings(config)

        def is_same(path: Path) -> bool:
            stored = read_config(path)
            return not differences(run_settings({key: stored[key] for key in config}), settings)

        model = class_named(config["model"]["class_path"])
        method = config["model"]["init_args"]["method"] if model is Blind else model.name
        root = Path("runs", f"{method}-{digest(settings)}")
        if task := array_task():
            root = root.with_name(f"{root.name}-task{task}")
        return cls(
            root if root.exists() else earlier_run(root.parent, FORMAT_VERSION, is_same) or root
        )

    def check_ours(self) -> None:
        """Refuse a folder in which a run would replace files that no run wrote."""
        check_writable(self.root)
        # The record is written first, so a rank that sees any of these files then sees it too.
        taken = [path for path in (self.config, self.checkpoint, self.metrics) if path.exists()]
        if taken and not self.record.exists():
            raise InputError(
                f"{taken[0]}: belongs to no run, and would be replaced; "
                "choose another --trainer.default_root_dir"
            )

    def run_id(self) -> str:
        """The id that the run keeps through restarts. The first call makes the folder a run's."""
        if not self.record.exists():
            run_id = trial.id if (trial := current_trial()) else new_id()
            write_json(self.record, {"format_version": FORMAT_VERSION, "id": run_id})
        return str(self._read()["id"])

    def replace_id(self, run_id: str) -> None:
        """Give the run another id, and keep a note of the last."""
        record = self._read()
        earlier = [*record.get("earlier_ids", []), record["id"]]
        write_json(self.record, record | {"id": run_id, "earlier_ids": earlier})

    def sweep_project(self) -> dict[str, str]:
        """The `project` and `entity` on wandb, if a sweep chose them in place of the config."""
        return dict(self._read().get("sweep_project", {}))

    def keep_sweep_project(self, project: str, entity: str | None) -> None:
        """Record where a sweep has put the run."""
        place = {"project": project} | ({"entity": entity} if entity else {})
        write_json(self.record, self._read() | {"sweep_project": place})

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second job out, and clear away the partial files of one that was killed."""
        with locked(self.root):
            for partial in self.checkpoint.parent.glob(".*.part"):
                partial.unlink()
            yield

    def _read(self) -> dict[str, Any]:
        try:
            record = json.loads(self.record.read_bytes())
            version, _ = record["format_version"], record["id"]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.record}: is not a run's record; choose another --trainer.default_root_dir"
            ) from error
        check_version(self.record, version, FORMAT_VERSION)
        return record


def new_id() -> str:
    """An id for a run, which is also its id on wandb."""
    return secrets.token_hex(6)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second job out of a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=10)  # A killed job's loader workers hold on for some seconds.
    except Timeout as error:
        raise InputError(f"{folder}: another job is running here; stop it first") from error
    except (NotImplementedError, OSError):
        pass  # Some cluster file systems have no locks.
    try:
        yield
    finally:
        lock.release()
