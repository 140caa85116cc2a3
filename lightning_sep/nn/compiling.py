"""`torch.compile` for the networks inside a module, which leaves its state dict as it is."""

import inspect
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import nn

MAX_GRAPHS = 64
"""For each function. torch's own limit of 8 is too few for an ensemble of networks of one class."""


class Compiler:
    """Replaces the methods of networks with compiled ones, until `restore`.

    A network is an outermost submodule that has weights, layers and a `forward`. That is compiled,
    and so is a flow's `inverse`. A class that sets `compiled_methods` has those compiled instead.
    If it names none, its own submodules are searched.

    Args:
        options: The arguments of `torch.compile`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = options
        if "recompile_limit" in inspect.signature(torch.compile).parameters:
            self.options.setdefault("recompile_limit", MAX_GRAPHS)
        self._compiled: WeakKeyDictionary[nn.Module, list[str]] = WeakKeyDictionary()

    def compile_inside(self, module: nn.Module) -> None:
        """Compile the networks among a module's submodules. That happens at their first calls."""
        for network, names in _networks_inside(module):
            if network not in self._compiled:
                self._compiled[network] = names
                for name in names:
                    setattr(network, name, torch.compile(getattr(network, name), **self.options))

    def restore(self) -> None:
        """Give the networks their own methods again, so that they can be copied and pickled."""
        for network, names in self._compiled.items():
            for name in names:
                delattr(network, name)
        self._compiled.clear()


def _networks_inside(module: nn.Module) -> Iterator[tuple[nn.Module, list[str]]]:
    for child in module.children():
        if names := _methods_to_compile(child):
            yield child, names
        else:
            yield from _networks_inside(child)


def _methods_to_compile(module: Any) -> list[str]:
    if (listed := getattr(module, "compiled_methods", None)) is not None:
        return list(listed)
    has_forward = type(module).forward is not nn.Module.forward
    if not (has_forward and list(module.children()) and list(module.parameters())):
        return []
    return ["forward", "inverse"] if hasattr(type(module), "inverse") else ["forward"]
