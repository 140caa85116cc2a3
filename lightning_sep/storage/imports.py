"""The modules that the user has named. A checkpoint may use their networks, and no others."""

import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from lightning_sep.errors import InputError

TRUSTED = ("torch.nn", "torchaudio.models", "lightning_sep.baselines.open_unmix")
"""Their constructors only make layers, so a checkpoint may name them unasked."""

_named_packages = {"__main__"}


def import_modules(names: Iterable[str]) -> None:
    """Import installed modules, or files of the working folder, for the classes that they define.

    A checkpoint that holds one of those classes can then be loaded. `--import` calls this.
    """
    for name in names:
        if not all(part.isidentifier() for part in name.split(".")) or name.endswith(".py"):
            raise InputError(f"import: {name} is no module's name; for my_net.py, give my_net")
        search_working_folder()
        _import(name)
        _named_packages.add(name.partition(".")[0])


def search_working_folder() -> None:
    """Let Python find the user's files, as it does for a script but not for a program."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # In full: the parser moves to each config's folder.


def network_class(class_path: str) -> type | None:
    """The `nn.Module` class of this path, if its module is trusted or the user has named it."""
    module, _, name = class_path.rpartition(".")
    if module in TRUSTED:
        _import(module)
    elif module.partition(".")[0] not in _named_packages or module not in sys.modules:
        return None
    from torch.nn import Module  # The command line starts without torch.

    found = getattr(sys.modules[module], name, None)
    return found if isinstance(found, type) and issubclass(found, Module) else None


def _import(name: str) -> None:
    try:
        import_module(name)
    except (ImportError, OSError) as error:
        raise InputError(
            f"{name}: cannot be imported ({error}); install what is missing, "
            "or run this in the folder that holds the module"
        ) from error
