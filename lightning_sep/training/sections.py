"""Filling in what a command may leave unsaid of its model and its data."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lightning_sep.core.blind import blind_methods
from lightning_sep.core.blind_module import Blind
from lightning_sep.core.method import Method
from lightning_sep.data import Recordings
from lightning_sep.training.quiet import note


def class_named(path: str) -> Any:
    """The class of a `class_path` that the parser has imported."""
    module, _, name = path.rpartition(".")
    return getattr(sys.modules[module], name)


def method_name(config: Mapping[str, Any]) -> str:
    """The name of a resolved config's method."""
    kind = class_named(config["model"]["class_path"])
    return config["model"]["init_args"]["method"] if kind is Blind else kind.name


def with_blind_model(words: Sequence[str]) -> list[str]:
    """Spell out `--model nmf`, and the like for each method of `separate --method`."""
    methods = {name: name for name in blind_methods()}
    methods |= {
        k.__name__: name for name, k in blind_methods().items() if not issubclass(k, Method)
    }

    def spec(name: str) -> str:
        return json.dumps({"class_path": Blind.__name__, "init_args": {"method": methods[name]}})

    return [
        spec(word) if before == "--model" and word in methods else word
        for before, word in zip(["", *words], words, strict=False)
    ]


def complete_from_data(settings: Any, command: str, recordings: Callable[[str], Any]) -> None:
    """Give the model the data's sources. Let `predict` take a folder that is no dataset.

    Args:
        recordings: Gives the `data` section for a plain tree of recordings.
    """
    model, arguments = settings.model.init_args, settings.data.init_args
    if arguments.get("root") is not None:
        arguments.root = str(Path(arguments.root).expanduser().absolute())
    data = class_named(settings.data.class_path)(**arguments.as_dict())
    if command == "predict" and _is_plain_tree(data):
        note(f"{data.root} has no train or test tracks, so every recording under it is separated")
        settings.data, data = recordings(arguments.root), Recordings(arguments.root)
    if model.get("sources", False) is None:
        model.sources = data.source_names()
    if model.get("n_sources", False) is None:
        model.n_sources = max(2, data.source_count())


def _is_plain_tree(data: Any) -> bool:
    if isinstance(data, Recordings) or data.download or not data.needs_root:
        return False
    return data.root.is_dir() and not (data.find("test") or data.find("train"))
