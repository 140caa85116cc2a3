"""What a command asks of its DataModule before it builds the model. A user's may not know."""

from typing import Any

from jsonargparse import Namespace
from lightning import LightningDataModule

from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.errors import InputError


def source_names(data: Any, model: Namespace) -> list[str]:
    """The sources of a model whose config names none."""
    if isinstance(model.get("pretrained"), str):  # Weights from a file have outputs in an order.
        raise InputError(
            "model.sources: is not set; name the outputs of the pretrained network in their order, "
            "as in --model.sources '[drums,bass,other,vocals]'"
        )
    if not hasattr(data, "source_names"):
        raise InputError(
            "model.sources: is not set; pass --model.sources '[a,b]', "
            f"or give {type(data).__name__} a method source_names"
        )
    return list(data.source_names())


def source_count(data: Any) -> int:
    """How many sources a blind method is to find."""
    if isinstance(data, TrackDataModule):
        return data.source_count()
    return len(data.source_names()) if hasattr(data, "source_names") else 2


def has_no_tracks(data: LightningDataModule) -> bool:
    """Whether its root is a mere folder of recordings."""
    if not isinstance(data, TrackDataModule) or isinstance(data, Recordings):
        return False
    if data.download or not data.needs_root:
        return False
    return data.root.is_dir() and not (data.find("test") or data.find("train"))
