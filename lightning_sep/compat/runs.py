"""Finding a run that an earlier release put in its default folder."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lightning_sep.errors import InputError


def earlier_run(runs: Path, version: int, is_same: Callable[[Path], bool]) -> Path | None:
    """A folder is named for a digest of its config, whose keys and class paths have since changed.

    Args:
        version: Today's format version of a run.
        is_same: Whether a stored config, as it is read today, is that of the command.
    """
    for folder in sorted(runs.glob("*-????????")):
        with suppress(InputError, OSError, IndexError, KeyError, TypeError, ValueError):
            is_earlier = json.loads((folder / "run.json").read_bytes())["format_version"] < version
            # A folder in which nothing was trained has only the configs of its results.
            configs = [*folder.glob("config.yaml"), *sorted(folder.glob("*/config.yaml"))]
            if is_earlier and is_same(configs[0]):
                return folder
    return None
