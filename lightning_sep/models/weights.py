"""The weights that ship in the package. `docs/model-card.md` says how they were trained."""

import inspect
from copy import deepcopy
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

import torch

from lightning_sep.errors import InputError
from lightning_sep.inference.devices import CPU
from lightning_sep.inference.seeding import seeded
from lightning_sep.nn.network import Network
from lightning_sep.storage.files import atomic, check_version
from lightning_sep.storage.specs import to_plain

FORMAT_VERSION = 1
NetworkType = TypeVar("NetworkType", bound=Network)
_loading = Lock()


def path_of(cls: type[Network]) -> Path:
    """The file that holds the shipped network of that class, beside its code."""
    return Path(inspect.getfile(cls)).with_name(f"{cls.__name__}.pt")


def shipped(cls: type[NetworkType], device: torch.device = CPU) -> NetworkType:
    """The trained network of that class. All callers share it, so none may change it."""
    with _loading:
        return _loaded(cast(type, cls), device)


def shipped_copy(cls: type[NetworkType]) -> NetworkType:
    """A copy of that network, to train further or to store."""
    return deepcopy(shipped(cls)).requires_grad_().train()


def load_shipped(network: Network) -> None:
    """Give a built network the shipped weights of its class, as `model.pretrained` asks."""
    try:
        network.load_state_dict(shipped(type(network)).state_dict())
    except RuntimeError as error:
        raise InputError(
            "model.pretrained: the shipped weights do not fit model.network; "
            "leave its sizes at their defaults"
        ) from error


@cache
def _loaded(cls: Any, device: torch.device) -> Any:
    stored = torch.load(path_of(cls), weights_only=True)
    check_version(path_of(cls), stored["format_version"], FORMAT_VERSION)
    with seeded(0), torch.inference_mode(False):
        network = cls(**stored["settings"]).build()
        network.load_state_dict(stored["weights"])
        return network.requires_grad_(False).eval().to(device)


def save_weights(network: Network, path: Path) -> None:
    """Write a network's settings, and its weights in half precision."""
    stored = {
        "format_version": FORMAT_VERSION,
        "settings": to_plain(network)["init_args"],
        "weights": {key: value.cpu().half() for key, value in network.state_dict().items()},
    }
    with atomic(path) as partial, partial.open("wb") as file:
        torch.save(stored, file)
