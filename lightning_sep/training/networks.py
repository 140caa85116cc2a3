"""Building a config's plain networks, so that a checkpoint can store them as specs."""

import logging
from collections.abc import Sequence
from typing import Any

from jsonargparse import Namespace

from lightning_sep.core.plain_networks import source_arguments
from lightning_sep.errors import InputError
from lightning_sep.storage.imports import network_class
from lightning_sep.storage.specs import Configurable, Spec, find_class, from_plain, parameters_of

log = logging.getLogger(__name__)


def give_sources(model: Namespace, sources: Sequence[str]) -> None:
    """Tell the plain networks among a model's arguments of its sources."""
    for key, network in _plain_networks(model).items():
        for name, value in source_arguments(network.as_dict(), sources).items():
            if (before := network.get(f"init_args.{name}")) and before != value:
                log.info("model.%s.%s is %s, for %s", key, name, value, ", ".join(sources))
            network[f"init_args.{name}"] = value


def build_networks(model: Namespace) -> None:
    """Replace each plain network's settings by the network. The parser's own would forget them."""
    for key, network in _plain_networks(model).items():
        model[key] = from_plain(_spec_of(network, f"model.{key}"))


def _plain_networks(model: Namespace) -> dict[str, Namespace]:
    specs = {key: model[key] for key in model.as_dict() if _is_spec(model[key])}
    classes = {key: network_class(spec.class_path) for key, spec in specs.items()}
    return {k: specs[k] for k, cls in classes.items() if cls and not issubclass(cls, Configurable)}


def _spec_of(network: Namespace, key: str) -> Spec:
    """A default that is no plain value, such as a function, is left to the constructor."""
    parameters, arguments = parameters_of(find_class(network.class_path)), {}
    given = network.get("init_args", Namespace())
    for name, value in (given.as_dict() | network.get("dict_kwargs", {})).items():
        if _is_spec(given.get(name)):
            arguments[name] = _spec_of(given[name], f"{key}.{name}")
        elif _is_plain(value):
            arguments[name] = value
        elif name not in parameters or value != parameters[name].default:
            raise InputError(
                f"{key}.{name}: is a {type(value).__name__}, which a checkpoint cannot store; "
                "make it the network's default, or have it take a number, text or an nn.Module"
            )
    return {"class_path": network.class_path, "init_args": arguments}


def _is_spec(value: Any) -> bool:
    return isinstance(value, Namespace) and "class_path" in value


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)
