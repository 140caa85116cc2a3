"""What the second device has been asked to do, by line of the project. It patches nothing."""

import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import torch

NAME = "second"
ENTRY_POINTS = ("training/cli.py", "cli/main.py", "cli/allocator.py")


@dataclass
class Counts:
    """The work of a block of code.

    Attributes:
        kernels: Launches, by operator.
        syncs: The times that the host would wait for a GPU, by `file:line cause`.
        doubles: Operators on float64, which MPS lacks, by `file:line operator`.
    """

    kernels: Counter = field(default_factory=Counter)
    syncs: Counter = field(default_factory=Counter)
    doubles: Counter = field(default_factory=Counter)


_listening = [[]]


@contextmanager
def counted():
    """Give the `Counts` of its block. They grow as the block runs."""
    with _counting_into([*_listening[-1], counts := Counts()]):
        yield counts


def uncounted():
    """Leave a block out of all counts."""
    return _counting_into([])


@contextmanager
def _counting_into(listeners):
    _listening.append(listeners)
    try:
        yield
    finally:
        _listening.pop()


def note_kernel(name):
    for counts in _listening[-1]:
        counts.kernels[name] += 1


def note_sync(cause):
    for counts in _listening[-1]:
        counts.syncs[f"{where()} {cause}"] += 1


def note_double(name):
    for counts in _listening[-1]:
        counts.doubles[f"{where()} {name}"] += 1


def is_on_device(value):
    return isinstance(value, torch.Tensor) and not value.is_cpu


def where():
    """The innermost line of the project on the stack, or else of Lightning."""
    frame, in_lightning = sys._getframe(), None
    while frame:
        path = frame.f_code.co_filename
        if "/lightning_sep/" in path and not path.endswith(ENTRY_POINTS):
            return f"{path.split('/lightning_sep/')[-1]}:{frame.f_lineno}"
        if not in_lightning and "/lightning/" in path:
            in_lightning = f"lightning:{Path(path).name}:{frame.f_lineno}"
        frame = frame.f_back
    return in_lightning or "?"
