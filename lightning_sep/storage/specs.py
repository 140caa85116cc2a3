"""A spec is an object as plain values, `{"class_path": ..., "init_args": {...}}`, as in a config.

Checkpoints store specs, so they load with `weights_only=True`. A class is looked up among those
that are defined, or in a module that the user has named, so a checkpoint cannot run other code.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, TypeVar

from lightning_sep.errors import InputError
from lightning_sep.storage.imports import network_class

Spec = dict[str, Any]
Class = TypeVar("Class", bound=type)
PACKAGE = "lightning_sep."
SPEC_ATTRIBUTE = "lightning_sep_spec"
"""Where a plain `nn.Module` keeps the spec that it was built from."""

_classes: dict[str, type] = {}


class Configurable:
    """A class that a spec can name. It keeps each argument in an attribute of the same name."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _classes[class_path_of(cls)] = cls


def is_ours(cls: type) -> bool:
    """Whether this package defines the class."""
    return cls.__module__.startswith(PACKAGE)


def class_path_of(cls: type) -> str:
    """What a spec calls a class: its full path or, for one of ours, which may move, its name."""
    return cls.__name__ if is_ours(cls) else f"{cls.__module__}.{cls.__qualname__}"


def short_name(class_path: str) -> str:
    """A class's name, without its module."""
    return class_path.rpartition(".")[-1]


def users_classes(name: str) -> list[type]:
    """The classes of this name that other packages have defined, from the earliest."""
    return [cls for cls in _classes.values() if cls.__name__ == name and not is_ours(cls)]


def is_defined(class_path: str) -> bool:
    """Whether `find_class` knows it."""
    return _look_up(class_path) is not None


def find_class(class_path: str) -> Any:
    """The `Configurable` of this path or, for one of ours, of this name. Or a `network_class`."""
    if (cls := _look_up(class_path)) is None:
        raise InputError(
            f"{class_path}: is not known here; if you trust it, import the code that defines it "
            f"with --import {class_path.rpartition('.')[0] or 'MODULE'}, or with import_modules"
        )
    return cls


def _look_up(class_path: str) -> type | None:
    name = short_name(class_path)
    if cls := _classes.get(name if class_path.startswith(PACKAGE) else class_path):
        return cls
    if network := network_class(class_path):
        return network
    # A user's class may have moved, as from a script's `__main__` into a module.
    namesakes = users_classes(name)
    return namesakes[-1] if namesakes else None


@cache
def parameters_of(cls: type) -> dict[str, inspect.Parameter]:
    """The arguments of a class, with those that its `**kwargs` pass on to its bases."""
    found: dict[str, inspect.Parameter] = {}
    for base in (base for base in cls.__mro__[:-1] if "__init__" in vars(base)):
        own = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
        named = [p for p in own if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        found |= {p.name: p for p in named if p.name not in found}
        if len(named) == len(own):
            break
    return found


def is_spec(value: Any) -> bool:
    """Whether a setting stands for an object."""
    return isinstance(value, Mapping) and "class_path" in value


def to_plain(value: Any) -> Any:
    """Replace an object by its spec. Any other value is left as it is."""
    if not isinstance(value, Configurable):
        return getattr(value, SPEC_ATTRIBUTE, value)
    cls: type = type(value)
    arguments = {name: to_plain(getattr(value, name)) for name in parameters_of(cls)}
    return {"class_path": class_path_of(cls), "init_args": arguments}


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if not is_spec(value):
        return value
    arguments = {name: from_plain(given) for name, given in value.get("init_args", {}).items()}
    built = find_class(value["class_path"])(**arguments)
    if not isinstance(built, Configurable):
        setattr(built, SPEC_ATTRIBUTE, dict(value))
    return built


def configurable(kind: Class) -> Class:
    """Let a constructor take a spec in place of any object.

    A LightningModule also saves its arguments as hyperparameters, with specs for the objects.
    """
    initialise: Callable[..., None] = kind.__init__  # type: ignore[misc]

    @wraps(initialise)
    def from_specs(self: Any, *args: Any, **kwargs: Any) -> None:
        values = [from_plain(value) for value in args]
        keywords = {name: from_plain(value) for name, value in kwargs.items()}
        initialise(self, *values, **keywords)
        if hasattr(self, "hparams"):
            parameters = parameters_of(kind)
            arguments = {name: parameter.default for name, parameter in parameters.items()}
            arguments |= dict(zip(parameters, values, strict=False)) | keywords
            self.hparams.clear()  # Those of a base class, which may take other arguments.
            self.save_hyperparameters({name: _stored(value) for name, value in arguments.items()})

    kind.__init__ = from_specs  # type: ignore[misc]
    return kind


def _stored(argument: Any) -> Any:
    """A function that makes an optimiser is no plain value, nor is a network with no spec."""
    plain = to_plain(argument)
    return None if callable(plain) else plain
