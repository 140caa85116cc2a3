"""Refusing YAML that is too deep or too large to load."""

import math
import re
from contextlib import suppress
from itertools import accumulate
from typing import Any

import yaml

from lightning_sep.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 100_000
"""With each alias counted as what it stands for."""


def check_nesting(name: str, text: str) -> None:
    """Refuse YAML that would overflow a loader's stack, or that its aliases would make endless.

    It reads only the parser's events, which takes no recursion. Bad syntax is left to the loader.
    """
    anchored: dict[str | None, tuple[float, float]] = {}  # The values in each, and its depth.
    open_collections: list[list[Any]] = [[None, 0, 0]]  # Its anchor, and those two so far.
    with suppress(yaml.YAMLError):
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            count, depth = 0.0, 0.0
            if isinstance(event, yaml.CollectionStartEvent):
                open_collections.append([event.anchor, 1, 0])
                anchored[event.anchor] = math.inf, math.inf  # Until it ends, it would hold itself.
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, count, inner = open_collections.pop()
                anchored[anchor] = count, (depth := inner + 1)
            elif isinstance(event, yaml.AliasEvent):
                count, depth = anchored.get(event.anchor, (1, 0))
            elif isinstance(event, yaml.ScalarEvent):
                count, depth = 1, _depth_of_text(event.value)
            parent = open_collections[-1]
            parent[1:] = parent[1] + count, max(parent[2], depth)
            if len(open_collections) - 1 + depth > MAX_DEPTH:
                raise InputError(f"{name}: is nested over {MAX_DEPTH} levels deep; flatten it")
            if parent[1] > MAX_VALUES:
                raise InputError(f"{name}: holds over {MAX_VALUES} values; check its aliases")


def _depth_of_text(text: str) -> int:
    """A dotted key nests, and so does an interpolation."""
    if re.fullmatch(r"[\w.]+", text):
        return text.count(".")
    braces = re.findall(r"[{}\[\]]", text) if "${" in text else []
    return max(accumulate(1 if brace in "{[" else -1 for brace in braces), default=0)
