"""Letting released imports work. Nothing is imported until a program asks for it."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

from lightning_sep.compat.classes import adapt_module
from lightning_sep.compat.names import DISSOLVED, MODULES
from lightning_sep.storage.specs import PACKAGE


def install() -> None:
    """Make released names work in every module of the package that is imported from here on."""
    sys.meta_path.insert(0, _Finder())


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PACKAGE):
            return None
        if name.removeprefix(PACKAGE) in DISSOLVED:
            return ModuleSpec(name, _DissolvedLoader(), is_package=True)
        if _moved_to(name):
            return ModuleSpec(name, _MovedLoader())
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AdaptingLoader(name, spec.loader.path)
        return spec


class _MovedLoader(Loader):
    """Gives the very module that a released one is today."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_moved_to(module.__name__))


class _DissolvedLoader(Loader):
    """Gives a module of the names that a released one held."""

    def exec_module(self, module: ModuleType) -> None:
        places = DISSOLVED[module.__name__.removeprefix(PACKAGE)]
        for name, place in places.items():
            setattr(module, name, getattr(import_module(PACKAGE + place), name))
        module.__all__ = list(places)  # type: ignore[attr-defined]


class _AdaptingLoader(SourceFileLoader):
    """Loads one of today's modules, and then adds the released names to it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        adapt_module(module)


def _moved_to(name: str) -> str:
    """Today's name of a module, or nothing if it has not moved."""
    old = name.removeprefix(PACKAGE)
    if old in MODULES:
        return PACKAGE + MODULES[old]
    package, _, module = old.rpartition(".")
    return f"{PACKAGE}{MODULES[package]}.{module}" if package in MODULES else ""
