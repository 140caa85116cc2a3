"""Starting a module from another's weights, where the two may differ in their sources."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER, best_weights, settings_of
from lightning_sep.core.method import Method
from lightning_sep.core.plain_networks import for_sources
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import seeded
from lightning_sep.limits import MAX_SOURCES

Weights = Mapping[str, Any]


def init_from(module: Method, checkpoint: dict[str, Any], path: Path) -> list[str]:
    """Load a checkpoint's best weights. A source of a new name keeps the module's own.

    Returns:
        The sources that start fresh.
    """
    old_sources, old = checkpoint[HEADER]["sources"], best_weights(checkpoint)
    try:
        if list(module.sources) != old_sources and "sources" in module.hparams:
            old = _by_source(module, old, old_sources)
        module.load_state_dict(old)
    except (KeyError, RuntimeError) as error:
        raise InputError(
            f"{path}: its weights do not fit the model's settings; "
            f"keep those it was trained with{_differences(module, checkpoint)}"
        ) from error
    module.on_init_from()
    return [source for source in module.sources if source not in old_sources]


def _by_source(module: Method, old: Weights, old_sources: Sequence[str]) -> dict[str, Any]:
    """The module's state, with the old weights in the places of the sources that both have.

    What belongs to a source shows in a module of one source more: a list of networks is longer,
    or an axis of a tensor is, in which the sources' parts lie one after another. A layer whose
    first axis holds several such runs says how many in its network's `runs_of_sources`.
    """
    count = len(module.sources)
    other_count = count + 1 if count < MAX_SOURCES else count - 1
    with seeded(0):
        names = [f"source{index}" for index in range(other_count)]
        other = type(module)(**for_sources(module.hparams, names)).state_dict()
    new = module.state_dict()
    lists = _lists_of_sources(new, other, min(count, other_count))
    kept = {
        index: old_sources.index(source)
        for index, source in enumerate(module.sources)
        if source in old_sources
    }
    runs = {
        f"{name}.{layer}": number
        for name, network in module.named_modules()
        for layer, number in getattr(network, "runs_of_sources", {}).items()
    }
    merged: dict[str, Any] = {}
    for key, fresh in new.items():
        if found := next(filter(None, (re.match(pattern, key) for pattern in lists)), None):
            place = kept.get(int(found[2]))
            merged[key] = fresh if place is None else old[f"{found[1]}{place}{found[3]}"]
        elif isinstance(fresh, Tensor) and fresh.shape != other[key].shape:
            axes = [a for a in range(fresh.ndim) if fresh.shape[a] != other[key].shape[a]]
            number = runs.get(key.rpartition(".")[0], 1)
            pairs = zip(fresh.chunk(number), old[key].chunk(number), strict=True)
            parts = [_with_parts(*pair, axes, kept, count, len(old_sources)) for pair in pairs]
            merged[key] = torch.cat(parts)
        else:
            merged[key] = old[key]
    return merged


def _lists_of_sources(first: Weights, second: Weights, extra: int) -> set[str]:
    """Patterns for the keys in lists that only one of two state dicts has an item `extra` of."""
    patterns = set()
    for key in first.keys() ^ second.keys():
        for found in re.finditer(rf"(?<=\.){extra}(?=\.|$)", key):
            item = key[: found.end()] + "."
            if not all(any(f"{k}.".startswith(item) for k in state) for state in (first, second)):
                patterns.add(rf"({re.escape(key[: found.start()])})(\d+)(.*)")
                break
    return patterns


def _with_parts(
    fresh: Tensor, old: Tensor, axes: list[int], kept: dict[int, int], count: int, old_count: int
) -> Tensor:
    """A copy of `fresh`, in which the parts of the kept sources along some axes are `old`'s."""
    to, of = ([torch.arange(size) for size in fresh.shape] for _ in range(2))
    sizes = list(fresh.shape)
    for axis in axes:
        part = torch.arange(fresh.shape[axis] // count)
        sizes[axis] = len(part) * old_count
        to[axis], of[axis] = (
            (len(part) * torch.tensor([*places], dtype=torch.long)[:, None] + part).flatten()
            for places in (kept.keys(), kept.values())
        )
    if list(old.shape) != sizes:
        raise RuntimeError(f"expected the shape {sizes}, not {list(old.shape)}")
    merged = fresh.clone()
    merged[torch.meshgrid(*to, indexing="ij")] = old[torch.meshgrid(*of, indexing="ij")]
    return merged


def _differences(module: Method, checkpoint: dict[str, Any]) -> str:
    old = settings_of(checkpoint)
    keys = [key for key, value in module.hparams.items() if old.get(key) != value]
    keys = [key for key in keys if key != "sources" and "learning_rate" not in key]
    return f" (it differs in {', '.join(keys)})" if keys else ""
