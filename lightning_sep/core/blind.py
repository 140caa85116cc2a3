"""Making a method that needs nothing but the mixture, from its name."""

import inspect

from lightning_sep.compat.names import METHODS
from lightning_sep.contracts import Separator
from lightning_sep.core.configs import cpu_config
from lightning_sep.core.registry import method_class, method_classes
from lightning_sep.errors import InputError, suggest

DEFAULT_METHOD = "auto"


def blind_methods() -> dict[str, type]:
    """The methods that need only a mixture: those that take `n_sources`."""
    classes = method_classes()
    return {
        name: classes[name] for name in sorted(classes.keys() - METHODS) if _is_blind(classes[name])
    }


def blind_method_named(name: str) -> str | None:
    """The blind method of this name, or of this class's name unless it is a LightningModule."""
    for method, cls in method_classes().items():
        is_its_class = name == cls.__name__ and not hasattr(cls, "training_step")
        if _is_blind(cls) and (name == method or is_its_class):
            return method
    return None


def _is_blind(cls: type) -> bool:
    return "n_sources" in inspect.signature(cls).parameters


def blind_separator(name: str, quality: str | None, count: int) -> Separator:
    """That method with the settings of its config, if it has one, for `count` sources."""
    cls = method_class(name)
    if cls and _is_blind(cls):
        settings = cpu_config(cls.name).get("model", {}).get("init_args", {})
        if quality and "quality" not in inspect.signature(cls).parameters:
            raise InputError(f"quality: {name} has only one; leave it out, or use --method auto")
        settings |= {"quality": quality} if quality else {}
        return cls(**settings | {"n_sources": count})
    if cls:
        raise InputError(
            f"method: {name} has to be trained; pass --checkpoint with what it learned"
        )
    if name in ("oracle", "ideal"):
        raise InputError("method: oracle masks need the true sources; `evaluate` gives their score")
    raise InputError(f"method: there is no {name!r}; {suggest(name, blind_methods())}")
