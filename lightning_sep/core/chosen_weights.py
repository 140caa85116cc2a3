"""Choosing between the two sets of weights in a run's checkpoint: the best and the last."""

import io
import logging
from pathlib import Path
from typing import IO, Any, Literal, Self, get_args

import torch
from lightning import LightningModule

from lightning_sep.core.checkpoints import HEADER, load_module, load_weights, read_checkpoint
from lightning_sep.core.downloads import local_file
from lightning_sep.errors import InputError, suggest
from lightning_sep.storage.files import StrPath

Weights = Literal["best", "last"]

log = logging.getLogger(__name__)


def choose_weights(checkpoint: dict[str, Any], weights: str, name: object) -> None:
    """Leave a checkpoint with only those weights, in place, and say which if there was a choice."""
    if weights not in get_args(Weights):
        raise InputError(
            f"weights: there are no {weights!r}; {suggest(weights, get_args(Weights))}"
        )
    if has_two_sets(checkpoint):
        log.info("%s: %s", name, _description(checkpoint, weights))
    best, checkpoint[HEADER]["best"] = checkpoint[HEADER].get("best"), None
    if best and weights == "best":
        checkpoint["state_dict"] = best["weights"]


def has_two_sets(checkpoint: dict[str, Any]) -> bool:
    """Whether it trained on after its best validation."""
    best = checkpoint[HEADER].get("best")
    return bool(best) and best["step"] != checkpoint["global_step"]


def load_chosen(path: Path, weights: Weights = "best") -> tuple[Any, dict[str, Any]]:
    """`load_module`, with those weights."""
    module, checkpoint = load_module(path)
    choose_weights(checkpoint, weights, path)
    if weights == "last":
        load_weights(module, checkpoint, path)
    return module, checkpoint


class LoadsChosenWeights(LightningModule):
    """Lightning's `load_from_checkpoint`, with a choice of weights, and safe for a URL."""

    @classmethod
    def load_from_checkpoint(
        cls,
        checkpoint_path: StrPath | IO[bytes],
        *args: Any,
        ckpt_weights: Weights | None = None,
        **kwargs: Any,
    ) -> Self:
        """Build a module from a checkpoint. The other arguments are Lightning's.

        Args:
            ckpt_weights: `best`, as `separate` takes, or `last`. By default they are the last, as
                in Lightning, with a warning if the best are others.
        """
        source: Any = checkpoint_path
        if str(source).lower().startswith(("http://", "https://")):
            source = local_file(source)  # From a URL, Lightning would unpickle anything.
        if ckpt_weights:
            checkpoint = read_checkpoint(Path(source))
            choose_weights(checkpoint, ckpt_weights, source)
            torch.save(checkpoint, source := io.BytesIO())
            source.seek(0)
        return super().load_from_checkpoint(source, *args, **kwargs)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is None and has_two_sets(checkpoint):  # A Trainer would be resuming.
            log.warning(
                "load_from_checkpoint: %s; choose with ckpt_weights='best' or 'last'",
                _description(checkpoint, "last"),
            )


def _description(checkpoint: dict[str, Any], weights: str) -> str:
    best = checkpoint[HEADER]["best"]
    taken = {
        "best": f"the best weights (step {best['step']}, {best['sdr']:.1f} dB in validation)",
        "last": f"the last weights (step {checkpoint['global_step']})",
    }
    return f"using {taken.pop(weights)}, and not {taken.popitem()[1]}"
