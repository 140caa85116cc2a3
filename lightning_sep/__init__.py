"""Audio source separation for people who have no paired training data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lightning_sep.errors import InputError

if TYPE_CHECKING:
    from lightning_sep.api.evaluation import evaluate
    from lightning_sep.api.learning import learn
    from lightning_sep.api.loading import load
    from lightning_sep.api.resynthesis import resynthesize
    from lightning_sep.api.separation import StemFiles, Stems, separate, separate_to_folder

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "StemFiles",
    "Stems",
    "evaluate",
    "learn",
    "load",
    "resynthesize",
    "separate",
    "separate_to_folder",
]

# These import torch, so they load on first use, and `--help` answers at once.
_MODULES = {
    "StemFiles": "separation",
    "Stems": "separation",
    "evaluate": "evaluation",
    "learn": "learning",
    "load": "loading",
    "resynthesize": "resynthesis",
    "separate": "separation",
    "separate_to_folder": "separation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api.{_MODULES[name]}"), name)
