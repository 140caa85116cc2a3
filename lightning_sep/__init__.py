"""Audio source separation for people who have no paired training data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lightning_sep.compat import imports
from lightning_sep.errors import InputError

if TYPE_CHECKING:
    from lightning_sep.api.comparing import Comparison, compare
    from lightning_sep.api.coseparation import Coseparation, coseparate
    from lightning_sep.api.denoising import denoise
    from lightning_sep.api.evaluation import evaluate
    from lightning_sep.api.exporting import export
    from lightning_sep.api.extension import extend
    from lightning_sep.api.learning import learn
    from lightning_sep.api.loading import load
    from lightning_sep.api.resynthesis import resynthesize
    from lightning_sep.api.separation import StemFiles, Stems, separate, separate_to_folder
    from lightning_sep.applications.marks import Edits, Mark
    from lightning_sep.audio.labels import Label
    from lightning_sep.contracts import Separator, SourcePrior
    from lightning_sep.editor.serving import edit
    from lightning_sep.inference.detections import Detection
    from lightning_sep.inference.summaries import StemSummary
    from lightning_sep.metrics.report import Report

imports.install()
# Python binds a subpackage's name at its first import, which here would hide the function `learn`.
import_module(f"{__name__}.learn")
del globals()["learn"]

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "Coseparation",
    "Detection",
    "Edits",
    "InputError",
    "Label",
    "Mark",
    "Report",
    "Separator",
    "SourcePrior",
    "StemFiles",
    "StemSummary",
    "Stems",
    "compare",
    "coseparate",
    "denoise",
    "edit",
    "evaluate",
    "export",
    "extend",
    "learn",
    "load",
    "resynthesize",
    "separate",
    "separate_to_folder",
]

# These import torch, so they load on first use, and `--help` answers at once.
_MODULES = {
    "Comparison": "api.comparing",
    "Coseparation": "api.coseparation",
    "Detection": "inference.detections",
    "Edits": "applications.marks",
    "Label": "audio.labels",
    "Mark": "applications.marks",
    "Report": "metrics.report",
    "Separator": "contracts",
    "SourcePrior": "contracts",
    "StemFiles": "api.separation",
    "StemSummary": "inference.summaries",
    "Stems": "api.separation",
    "compare": "api.comparing",
    "coseparate": "api.coseparation",
    "denoise": "api.denoising",
    "edit": "editor.serving",
    "evaluate": "api.evaluation",
    "export": "api.exporting",
    "extend": "api.extension",
    "learn": "api.learning",
    "load": "api.loading",
    "resynthesize": "api.resynthesis",
    "separate": "api.separation",
    "separate_to_folder": "api.separation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
