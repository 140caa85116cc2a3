"""Finding a method's class by its name."""

import importlib
import pkgutil
from importlib.util import find_spec
from typing import ClassVar

PACKAGE = "lightning_sep.methods"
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
    methods = importlib.import_module(PACKAGE)
    for found in pkgutil.iter_modules(methods.__path__):
        if found.ispkg:
            folder = importlib.import_module(f"{PACKAGE}.{found.name}")
            for name in getattr(folder, "__all__", ()):  # A folder may import these on first use.
                getattr(folder, name)
    return dict(_classes)


def method_class(name: str) -> type | None:
    """The class of that name. If a folder has its name, no other method is imported."""
    if name.isidentifier() and find_spec(f"{PACKAGE}.{name}"):
        importlib.import_module(f"{PACKAGE}.{name}")
    return _classes.get(name) or method_classes().get(name)
