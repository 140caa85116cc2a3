"""Importing a module by its released name, which gives the very module that it is today."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from lightning_sep.settings.aliases import MODULES


class MovedModules(MetaPathFinder, Loader):
    """Finds the modules of `aliases.MODULES`. Nothing is imported until it is asked for."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])
