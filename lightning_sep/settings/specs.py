"""A spec is an object as plain values, `{"class_path": ..., "init_args": {...}}`, as in a config.

Checkpoints store specs, so they load with `weights_only=True`. A class is looked up among those
that are defined, and never imported, so a checkpoint cannot run code.
"""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

from lightning_sep.errors import InputError

Spec = dict[str, Any]

_classes: dict[str, type] = {}


class Configurable:
    """A class that a spec can name. It keeps each argument in an attribute of the same name."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _classes[cls.__name__] = cls


def short_name(class_path: str) -> str:
    """A class's name, without its module."""
    return class_path.rpartition(".")[-1]


def is_defined(class_path: str) -> bool:
    """Whether `find_class` knows it."""
    return short_name(class_path) in _classes


def find_class(class_path: str) -> Any:
    """The `Configurable` of this name."""
    if not is_defined(class_path):
        raise InputError(f"{class_path}: is not known here; import the code that defines it first")
    return _classes[short_name(class_path)]


@cache
def parameters_of(kind: type) -> dict[str, inspect.Parameter]:
    """The arguments of a class, with those that its `**kwargs` pass on to its bases."""
    found: dict[str, inspect.Parameter] = {}
    for base in (base for base in kind.__mro__[:-1] if "__init__" in vars(base)):
        own = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
        named = [each for each in own if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
        found |= {each.name: each for each in named if each.name not in found}
        if len(named) == len(own):
            break
    return found


def is_spec(value: Any) -> bool:
    """Whether a setting stands for an object."""
    return isinstance(value, Mapping) and "class_path" in value


def to_plain(value: Any) -> Any:
    """Replace an object by its spec. Any other value is left as it is."""
    if not isinstance(value, Configurable):
        return value
    kind: type = type(value)
    arguments = {name: to_plain(getattr(value, name)) for name in parameters_of(kind)}
    return {"class_path": kind.__name__, "init_args": arguments}


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if not is_spec(value):
        return value
    arguments = {name: from_plain(each) for name, each in value.get("init_args", {}).items()}
    return find_class(value["class_path"])(**arguments)
