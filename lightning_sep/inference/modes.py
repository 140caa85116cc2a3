"""Running a module in eval mode, and leaving it as it was."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from torch.nn import Module

# Several threads may use one layer at once, so only the last to finish restores its mode.
_lock = Lock()
_users: Counter[Module] = Counter()
_was_training: dict[Module, bool] = {}


@contextmanager
def eval_mode(separator: object) -> Iterator[None]:
    """Put a module, or the `priors` of a search, in eval mode, and restore each layer's mode."""
    parts = [separator] if isinstance(separator, Module) else getattr(separator, "priors", ())
    modules = [part for part in parts if isinstance(part, Module)]
    layers = {layer for module in modules for layer in module.modules()}
    with _lock:
        for layer in layers:
            _was_training.setdefault(layer, layer.training)
        _users.update(layers)
        for module in modules:
            module.eval()
    try:
        yield
    finally:
        with _lock:
            _users.subtract(layers)
            for layer in layers:
                if not _users[layer]:
                    layer.training = _was_training.pop(layer)
                    del _users[layer]
