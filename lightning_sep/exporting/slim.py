"""A checkpoint with one set of weights, and nothing that only resuming needs."""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER

FOR_RESUMING = (
    *("optimizer_states", "lr_schedulers", "loops", "callbacks", "MixedPrecision"),
    *("current_model_state", "averaging_state"),
    *("datamodule_hparams_name", "datamodule_hyper_parameters"),  # They hold the user's paths.
)


def slimmed(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """The slim copy of a checkpoint whose weights have been chosen."""
    slim = {key: value for key, value in checkpoint.items() if key not in FOR_RESUMING}
    if "fits" in slim:  # Deep Audio Prior's unfinished ones, each with its optimiser.
        slim["fits"] = [None]
    header = checkpoint[HEADER] | {"before_validation": None}
    return slim | {HEADER: header, "state_dict": _packed(checkpoint["state_dict"])}


def _packed(weights: dict[str, Any]) -> dict[str, Any]:
    """The same weights, as views of one tensor for each type.

    A tensor of its own takes 250 bytes more in the file, which is much of a small network.
    """
    keys_by_type = defaultdict(list)
    for key, value in weights.items():
        if isinstance(value, Tensor):
            keys_by_type[value.dtype].append(key)
    packed = weights.copy()
    for keys in keys_by_type.values():
        joined = torch.cat([weights[key].flatten() for key in keys])
        for key, part in zip(keys, joined.split([weights[k].numel() for k in keys]), strict=True):
            packed[key] = part.view(weights[key].shape)
    return packed
