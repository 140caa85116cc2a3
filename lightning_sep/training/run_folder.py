"""One folder a run: what is in it, and whether a command may go on with it."""

import hashlib
import json
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lightning_sep.errors import InputError
from lightning_sep.files import atomic, check_version, check_writable

FORMAT_VERSION = 2
LENGTH_KEYS = ("max_steps", "max_epochs", "max_time")
"""The trainer's settings that a run may raise when it goes on."""
PLACE_KEYS = ("ckpt_path", "trainer.default_root_dir")
Parse = Callable[[str], Mapping[str, Any]]
"""Reads the text of a stored config, which an earlier release may have written."""


class RunFolder:
    """The paths of a run. `docs/training.md` lists what they hold."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.config = root / "config.yaml"
        self.record = root / "run.json"
        self.checkpoint = root / "checkpoints" / "last.ckpt"
        self.metrics = root / "metrics.csv"

    @classmethod
    def named_for(cls, method: str, config: Mapping[str, Any], parse: Parse) -> "RunFolder":
        """The default folder: the same for the same command, however long it trains.

        A run of an earlier format was named for its config as it was spelt then, and is found too.
        """
        folder = cls(Path("runs", f"{method}-{_digest(config)}"))
        for path in () if folder.root.exists() else sorted(Path("runs").glob("*-????????")):
            earlier = cls(path)
            with suppress(InputError, OSError, KeyError, TypeError, ValueError):
                is_earlier = (
                    json.loads(earlier.record.read_bytes())["format_version"] < FORMAT_VERSION
                )
                if is_earlier and _digest(parse(earlier.config.read_text("utf-8"))) == _digest(
                    config
                ):
                    return earlier
        return folder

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
            with atomic(self.record) as partial:
                record = {"format_version": FORMAT_VERSION, "id": secrets.token_hex(6)}
                partial.write_text(json.dumps(record) + "\n")
        try:
            record = json.loads(self.record.read_bytes())
            version, run_id = record["format_version"], str(record["id"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.record}: is not a run's record; choose another --trainer.default_root_dir"
            ) from error
        check_version(self.record, version, FORMAT_VERSION)
        return run_id

    def check_same(self, config: Mapping[str, Any], parse: Parse) -> None:
        """Refuse a config that differs from the run's, unless it only trains longer."""
        if not (self.checkpoint.exists() and self.config.exists()):
            return
        old, new = flatten(parse(self.config.read_text("utf-8"))), flatten(config)
        changed = [
            f"{key} ({old.get(key)} -> {new.get(key)})"
            for key in sorted(old.keys() | new.keys())
            if old.get(key) != new.get(key)
            and key not in PLACE_KEYS
            and not _trains_longer(key, old.get(key), new.get(key))
        ]
        if changed:
            raise InputError(
                f"{self.root}: holds a run that differs in {', '.join(changed)}; "
                "undo that, or choose another --trainer.default_root_dir"
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second job out, and clear away the partial files of one that was killed."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=10)  # A killed job's loader workers hold on for some seconds.
        except Timeout as error:
            raise InputError(f"{self.root}: another job is training here; stop it first") from error
        except (NotImplementedError, OSError):
            pass  # Some cluster file systems have no locks.
        for partial in self.checkpoint.parent.glob(".*.part"):
            partial.unlink()
        try:
            yield
        finally:
            lock.release()

    def new_results(self, stage: str) -> Path:
        """Make `test`, or `test-2`, and so on, so that earlier results stay."""
        folders = (self.root / (f"{stage}-{n}" if n > 1 else stage) for n in count(1))
        folder = next(folder for folder in folders if not folder.exists())
        folder.mkdir(parents=True)
        return folder


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested config by dotted keys, spelt as flags are: without `init_args`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping) and key != "max_time":
            flat |= flatten(value, prefix if key == "init_args" else f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _digest(config: Mapping[str, Any]) -> str:
    ignored = {*PLACE_KEYS, *(f"trainer.{key}" for key in LENGTH_KEYS)}
    settings = sorted(item for item in flatten(config).items() if item[0] not in ignored)
    return hashlib.sha256(ascii(settings).encode()).hexdigest()[:8]


def _trains_longer(key: str, old: Any, new: Any) -> bool:
    return key.removeprefix("trainer.") in LENGTH_KEYS and _length(new) >= _length(old)


def _length(limit: Any) -> float:
    """A count, or a `max_time` in seconds."""
    units = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
    if limit is None or limit == -1:
        return float("inf")
    if isinstance(limit, str):
        limit = dict(zip(units, map(float, limit.split(":")), strict=False))
    if isinstance(limit, Mapping):
        return sum(units.get(unit, 0) * amount for unit, amount in limit.items())
    return float(limit)
