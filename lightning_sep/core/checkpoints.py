"""Reading checkpoints, without running anything that they hold."""

from pathlib import Path
from typing import Any

import torch

from lightning_sep.audio.band import Band
from lightning_sep.compat.checkpoints import migrate
from lightning_sep.core.registry import method_classes
from lightning_sep.errors import InputError
from lightning_sep.storage.files import check_version
from lightning_sep.storage.specs import find_class, is_defined, parameters_of

HEADER = "lightning_sep"
"""The key of our own part of a Lightning checkpoint. `docs/architecture.md` lists its fields."""
FORMAT_VERSION = 6


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Read a checkpoint of a format and a method that this release knows."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; give a checkpoint that `learn` or `fit` wrote")
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        header = checkpoint[HEADER]
        version = header["format_version"]
    except Exception as error:  # Unpickling bytes of another kind can raise nearly anything.
        raise InputError(
            f"{path}: is damaged, or not a lightning-sep checkpoint; "
            "give one that `learn` or `fit` wrote"
        ) from error
    check_version(path, version, FORMAT_VERSION)
    if header["method"] not in method_classes():
        raise InputError(
            f"{path}: holds the method {header['method']}, which is not known here; "
            "upgrade lightning-sep, install its plugin, or import the code that defines it "
            "with --import MODULE"
        )
    migrate(checkpoint)
    return checkpoint


def restore_filtering(module: Any, checkpoint: dict[str, Any]) -> None:
    """Give a module the checkpoint's band, and its way of filtering several channels."""
    header = checkpoint[HEADER]
    module.band = header["band"] and Band(**header["band"])
    module.uses_wiener_filter = header["uses_wiener_filter"]


def settings_of(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """The arguments that the checkpoint's module was built with."""
    return {key: value for key, value in checkpoint["hyper_parameters"].items() if key[0] != "_"}


def class_of(checkpoint: dict[str, Any]) -> Any:
    """The class of its method, or the subclass of that which wrote it, if it has been defined."""
    header = checkpoint[HEADER]
    named, own = method_classes()[header["method"]], header.get("class", "")
    if is_defined(own) and issubclass(find_class(own), named):
        return find_class(own)
    if own and settings_of(checkpoint).keys() - parameters_of(named):
        raise InputError(
            f"checkpoint: holds a {own}, which is not known here; "
            "if you trust it, import the code that defines it "
            f"with --import {own.rpartition('.')[0]}"
        )
    return named


def best_weights(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """The weights that validated best, or the latest if none were validated."""
    best = checkpoint[HEADER].get("best")
    return best["weights"] if best else checkpoint["state_dict"]


def load_weights(
    module: torch.nn.Module, checkpoint: dict[str, Any], path: Path, latest: bool = False
) -> None:
    """Load the `best_weights`, or else the latest."""
    try:
        module.load_state_dict(checkpoint["state_dict"] if latest else best_weights(checkpoint))
    except RuntimeError as error:
        raise InputError(
            f"{path}: its weights do not fit the model's settings; keep those it was trained with"
        ) from error


def load_module(path: Path) -> tuple[Any, dict[str, Any]]:
    """A checkpoint's module, with its best weights and ready to separate, and the checkpoint."""
    checkpoint = read_checkpoint(path)
    module = class_of(checkpoint)(**settings_of(checkpoint))
    load_weights(module, checkpoint, path)
    restore_filtering(module, checkpoint)
    return module.eval(), checkpoint
