"""Finding a method's class by its name."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any, ClassVar

from lightning_sep.compat.names import METHODS, current_method
from lightning_sep.core.configs import cpu_config, plugins
from lightning_sep.errors import InputError
from lightning_sep.storage.specs import parameters_of

_classes: dict[str, type] = {}


class Named:
    """A method that `--method` and checkpoints know by `name`."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            _classes[cls.name] = cls


def method_classes() -> dict[str, type]:
    """Import every method, of this package and of its plugins, and give their classes by name."""
    for folder in _folders():
        for name in getattr(folder, "__all__", ()):  # These may be `lazy_attributes`.
            getattr(folder, name)
    return _classes | {old: _classes[new] for old, new in METHODS.items()}


def method_class(name: str) -> Any:
    """The class of that name. It imports no more methods than it must."""
    name = current_method(name)
    if name not in _classes and any(name in _classes for _ in _folders()):
        return _classes[name]
    return _classes.get(name) or method_classes().get(name)


def cpu_methods() -> list[str]:
    """The methods that have a config which runs them on a CPU, from nothing but data."""
    names = [name for name, cls in method_classes().items() if "priors" not in parameters_of(cls)]
    return sorted(name for name in names if "data" in cpu_config(name))


def lazy_attributes(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which imports each of these names from its module on first use.

    That keeps Lightning, which is slow to import, out of the methods that do not train.
    """

    def get(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)

    return get


def _folders() -> Iterator[ModuleType]:
    """The packages that define methods, from the quickest to import."""
    for name in ("models.separator", "baselines"):
        yield importlib.import_module(f"lightning_sep.{name}")
    for package in map(importlib.import_module, ("lightning_sep.methods", "lightning_sep.models")):
        for found in pkgutil.iter_modules(package.__path__):
            if found.ispkg:
                yield importlib.import_module(f"{package.__name__}.{found.name}")
    for name, module in plugins().items():
        try:
            yield importlib.import_module(module)
        except ImportError as error:
            raise InputError(
                f"{module}: the plugin {name} fails to import ({error}); fix it, or uninstall it"
            ) from error
