"""Count what one training step of each `paper.yaml` costs, at its full size."""

import argparse
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torch.utils.flop_counter import flop_registry

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.training import merged_config
from lightning_sep.core.registry import method_classes
from lightning_sep.methods.dap import DAP
from lightning_sep.methods.ddsp import DDSP
from lightning_sep.methods.ssgan import SSGAN
from lightning_sep.storage.specs import from_plain

STEMS, WAVES = ["bass", "drums", "other", "vocals"], ["sine", "square", "saw", "triangle"]
RECIPES = {
    "dap/paper": ["a", "b"],
    "instglow/paper": STEMS,
    "ssgan/paper": STEMS,
    "ddsp/paper": ["bass", "drums", "vocals"],
    "flowavenet/paper": WAVES,
    "flowavenet/paper flowavenet/musdb18": STEMS,
}
DAP_SECONDS = 12


class Counter(TorchDispatchMode):
    """The FLOPs inside it, and the most bytes that the tensors made there ever hold at once.

    torch's own `FlopCounterMode` cannot follow a gradient penalty, so this uses only its formulas.
    """

    def __init__(self) -> None:
        super().__init__()
        self.flops, self.live, self.peak, self.known = 0, 0, 0, set[int]()

    def __torch_dispatch__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result = function(*args, **(kwargs or {}))
        if formula := flop_registry.get(function.overloadpacket):
            self.flops += formula(*args, **(kwargs or {}), out_val=result)
        inputs = {id(storage) for storage in _storages((args, kwargs))}
        for storage in _storages(result):
            if id(storage) not in self.known | inputs:  # A view holds no bytes of its own.
                self.known.add(id(storage))
                self.live += storage.nbytes()
                weakref.finalize(storage, self._free, id(storage), storage.nbytes())
        self.peak = max(self.peak, self.live)
        return result

    def _free(self, key: int, size: int) -> None:
        self.known.discard(key)
        self.live -= size


def _storages(values: Any) -> Iterator[Any]:
    return (leaf.untyped_storage() for leaf in tree_leaves(values) if isinstance(leaf, Tensor))


def count(step: Callable[[], None]) -> tuple[int, int]:
    """The FLOPs of a function's convolutions and matrix products, and its peak bytes."""
    # Unlike the fused GRU of oneDNN, the plain one is made of products that can be counted.
    with torch.backends.mkldnn.flags(enabled=False), Counter() as counter:
        step()
    return counter.flops, counter.peak


def step_of(module: Any, examples: int, seconds: float) -> Callable[[], None]:
    """One step's forward and backward passes, on noise."""
    solos = 0.1 * torch.randn(examples, len(module.sources), round(seconds * module.sample_rate))
    batch = {"solos": solos, "mixtures": solos.sum(dim=1)}
    batch["pitch"] = torch.stack([60 + solos, torch.ones_like(solos)], dim=2)
    if isinstance(module, DAP):
        # A CPU uses a faster path through the U-Net. Any other device runs it as published.
        module.model = module.model_of(batch["mixtures"][0]).to("meta")
    elif not isinstance(module, DDSP):  # Its inverse STFT needs values. Others need only shapes.
        module.to("meta")
        batch = {key: value.to("meta") for key, value in batch.items()}

    def backward(terms: dict[str, Tensor]) -> None:
        module.zero_grad()
        torch.stack(list(terms.values())).sum().backward()

    def gan_step() -> None:
        first, *others = module.minibatches(batch, 1 + module.critic_steps)
        module.critics.requires_grad_(False)
        backward(module.generator_terms(first[0]))
        module.critics.requires_grad_(True)
        for minibatch in others:
            backward(module.critic_terms(*minibatch))

    return gan_step if isinstance(module, SSGAN) else lambda: backward(module.loss_terms(batch))


def cost(configs: str, sources: list[str]) -> Row:
    config = merged_config(configs)
    spec, data = config["model"], config["data"].get("init_args")
    spec["init_args"] |= {"sources": sources} if data else {"n_sources": len(sources)}
    module = from_plain(spec)
    if not data:
        steps = module.steps_per_mixture
        flops, activations = count(step_of(module, 1, DAP_SECONDS))
    else:
        # Both grow linearly with the batch, so two small batches give those of the whole one.
        steps, unit = config["trainer"]["max_steps"], 1 + getattr(module, "critic_steps", 0)
        one, two = (count(step_of(module, n * unit, data["crop_seconds"])) for n in (1, 2))
        more_batches = data["batch_size"] // unit - 1
        flops, activations = (a + more_batches * (b - a) for a, b in zip(one, two, strict=True))
    trained = sum(weight.numel() for weight in module.parameters() if weight.requires_grad)
    state = 4 * (
        sum(weight.numel() for weight in module.parameters()) + 2 * trained
    )  # With Adam's state.
    return {
        "recipe": configs,
        "sources": len(sources),
        "million parameters": trained / 1e6,
        "GFLOP a step": flops / 1e9,
        "GB a step": (state + activations) / 1e9,
        "steps": steps,
        "PFLOP in all": steps * flops / 1e15,
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    method_classes()
    return {"One rank, in float32": [cost(*recipe) for recipe in RECIPES.items()]}


if __name__ == "__main__":
    run_experiment(argparse.ArgumentParser(description=__doc__), measure)
