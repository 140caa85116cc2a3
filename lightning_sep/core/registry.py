"""Finding a method's class by its name."""

import importlib
import pkgutil
from typing import ClassVar

_classes: dict[str, type] = {}


class Named:
    """A method that `--method` and checkpoints know by `name`."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            _classes[cls.name] = cls


def method_classes() -> dict[str, type]:
    """Import every method's folder, and give the classes that have names."""
    methods = importlib.import_module("lightning_sep.methods")
    for module in pkgutil.iter_modules(methods.__path__):
        if module.ispkg:
            importlib.import_module(f"{methods.__name__}.{module.name}")
    return dict(_classes)
