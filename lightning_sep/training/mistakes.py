"""Saying in one line what is wrong with a command's settings."""

import inspect
import traceback
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from jsonargparse import ArgumentParser
from lightning import Callback, LightningDataModule
from lightning.pytorch.loggers import Logger
from lightning.pytorch.strategies import Strategy
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from lightning_sep.compat.command_line import RELEASED_NAMES
from lightning_sep.errors import InputError
from lightning_sep.storage.specs import Configurable

BASES = (Configurable, LightningDataModule, Callback, Logger, Strategy, Optimizer, LRScheduler)
"""A config may name any subclass of these."""


def in_one_line(error: BaseException) -> InputError:
    """An error of ours that a library has wrapped, or else the library's own first cause."""
    chain = [error]
    while cause := chain[-1].__cause__:
        chain.append(cause)
    if ours := [cause for cause in chain if isinstance(cause, InputError)]:
        return InputError(str(ours[0]))
    # The parser wraps a cause in a TypeError that begins with the key, once for each level.
    keys = [str(cause).splitlines()[0] for cause in chain[:-1] if isinstance(cause, TypeError)]
    message = " ".join(" ".join([*keys[-1:], str(chain[-1])]).split())
    return InputError(f"config: {message[:300].rstrip('.')}; see --help")


def is_raised_by_lightning(error: BaseException) -> bool:
    """Lightning raises plain ValueErrors and RuntimeErrors at some settings, as a bug would."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals["__name__"].startswith("lightning.pytorch.")


def misspelling(given: Mapping[str, Any], parser: ArgumentParser) -> InputError | None:
    """The first setting or class that does not exist, but is spelt nearly as one that does."""
    classes = {cls for base in BASES for cls in subclasses_of(base)}
    parameters = [p for cls in classes for p in inspect.signature(cls).parameters.values()]
    keys = {part for key in parser.get_defaults().keys() for part in key.split(".")}  # noqa: SIM118
    keys |= {"class_path", "init_args", *(parameter.name for parameter in parameters)}
    # The keys inside these are the user's own, such as the names of sources.
    dicts = {p.name for p in parameters if "dict[" in str(p.annotation).lower()} | {"dict_kwargs"}
    names = {cls.__name__ for cls in classes}
    for key, value in given.items():
        for part in key.rstrip("+").split("."):
            if part in dicts:
                break
            if nearest := _nearest(part, keys):
                return InputError(f"{key}: no such setting; did you mean {nearest}?")
        for item in value if isinstance(value, list) else [value]:
            path = str(item.get("class_path") if isinstance(item, dict) else item)
            module, _, name = path.rpartition(".")
            is_class = name[:1].isupper() and name.isidentifier()
            is_users = module and not module.startswith("lightning")
            if is_class and not is_users and (nearest := _nearest(name, names)):
                return InputError(f"{key}: there is no class {name}; did you mean {nearest}?")
    return None


def subclasses_of(base: type[Any]) -> Iterator[type]:
    """A class, and all that derive from it."""
    yield base
    for cls in base.__subclasses__():
        yield from subclasses_of(cls)


def _nearest(name: str, valid: set[str]) -> str | None:
    if name in valid or name in RELEASED_NAMES:
        return None
    return next(iter(get_close_matches(name, valid, n=1, cutoff=0.7)), None)
