"""Result files: tables, with the seed, the commit and the hardware that they came from."""

import json
import platform
import re
import subprocess
from pathlib import Path
from typing import Any

import torch

from experiments.paths import CHECKOUT
from lightning_sep import InputError
from lightning_sep.storage.files import check_version

FORMAT_VERSION = 2
"""In version 1 a score was a plain number, where it is now an `Interval`. Both are read."""
Row = dict[str, Any]


def provenance(seed: int) -> Row:
    """What a figure depends on, apart from its command."""
    facts = {"seed": seed, "commit": commit(), "hardware": hardware()}
    return {"format_version": FORMAT_VERSION, **facts}


def commit(checkout: Path = CHECKOUT) -> str:
    """The commit of a checkout, marked `-dirty` if it has uncommitted changes or new files."""

    def git(*argv: str) -> str:
        return subprocess.run(["git", *argv], capture_output=True, text=True, cwd=checkout).stdout

    head = git("rev-parse", "--short", "HEAD").strip()
    return f"{head}-dirty" if git("status", "--short") else head


def check_clean(record: Any) -> None:
    """Refuse figures that nobody could reproduce: those measured or trained in a dirty checkout."""
    if re.search(r'"(commit|trained at)": "([^"]*-dirty)?"', json.dumps(record)):
        raise InputError(
            "checkout: has or had uncommitted changes, or is not a git clone; "
            "commit them, and delete the runs that were trained before"
        )


def read_record(path: Path) -> Row:
    """A result file."""
    record = json.loads(path.read_bytes())
    check_version(path, record.get("format_version"), FORMAT_VERSION)
    return record


def hardware() -> str:
    """The processor, and how much of it torch uses."""
    facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    name = model[1] if model else platform.processor()
    if torch.cuda.is_available():
        name = f"{torch.cuda.get_device_name()} and {name}"
    return f"{name}, threads: {torch.get_num_threads()}, torch {torch.__version__}"
