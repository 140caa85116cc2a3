"""Networks that are plain `nn.Module`s of the user's or of a library's, as a model's arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

from lightning_sep.storage.specs import Configurable, find_class, is_spec, parameters_of

SOURCE_ARGUMENTS = ("sources", "n_sources", "num_sources", "n_src")
"""What networks call their sources, or the number of them."""


def for_sources(settings: Mapping[str, Any], sources: Sequence[str]) -> dict[str, Any]:
    """A model's settings for other sources, which each of its plain networks is told of too."""
    networks = {
        key: spec | {"init_args": spec.get("init_args", {}) | source_arguments(spec, sources)}
        for key, spec in settings.items()
        if is_spec(spec) and not issubclass(find_class(spec["class_path"]), Configurable)
    }
    return {**settings, **networks, "sources": list(sources)}


def source_arguments(spec: Mapping[str, Any], sources: Sequence[str]) -> dict[str, Any]:
    """The values of those `SOURCE_ARGUMENTS` that a plain network takes."""
    takes_names = not isinstance(spec.get("init_args", {}).get("sources"), int)
    return {
        name: list(sources) if name == "sources" and takes_names else len(sources)
        for name in parameters_of(find_class(spec["class_path"]))
        if name in SOURCE_ARGUMENTS
    }
