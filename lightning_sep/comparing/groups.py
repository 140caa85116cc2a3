"""Grouping runs by their settings, and naming each group by those that set it apart."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lightning_sep.comparing.runs import Run

CLASS, RESULTS = "model.class_path", "results"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Group:
    """Runs that differ only in their seeds.

    Attributes:
        settings: All those in which any two groups differ.
    """

    label: str
    settings: dict[str, Any]
    runs: list[Run]


def grouped(runs: Sequence[Run]) -> list[Group]:
    """The groups, in the order of their first runs."""
    settings, members = list[dict[str, Any]](), list[list[Run]]()
    for run in runs:
        own = _settings_of(run, runs)
        index = next(
            (at for at, other in enumerate(settings) if not _differing([own, other])), None
        )
        if index is None:
            settings.append(own)
            members.append([run])
            continue
        if twin := next((other for other in members[index] if other.seed == run.seed), None):
            log.warning(
                "%s repeats the settings and the seed of %s, so their spread is not that of seeds",
                *(run.name, twin.name),
            )
        members[index].append(run)
    labels, keys = [_label(own, settings) for own in settings], _differing(settings)
    return [
        Group(
            label if labels.count(label) == 1 else f"{label} ({own_runs[0].name})",
            {key: own[key] for key in keys if key in own},
            own_runs,
        )
        for label, own, own_runs in zip(labels, settings, members, strict=True)
    ]


def _settings_of(run: Run, runs: Sequence[Run]) -> dict[str, Any]:
    """Scores with no config, or of two checkpoints of one run, are no seeds of each other."""
    if not run.settings:
        return {RESULTS: run.name}
    root, settings = run.file.resolve().parent.parent, run.settings | {"score.raw": run.report.raw}
    siblings = [other for other in runs if other.file.resolve().parent.parent == root]
    alike = (run.settings, run.seed, run.report.raw)
    if sum((other.settings, other.seed, other.report.raw) == alike for other in siblings) > 1:
        settings[RESULTS] = run.name
    return settings


def _differing(settings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys that have several values. A missing one counts as null."""
    first, *others = settings
    keys = dict.fromkeys(key for own in (first, *others) for key in own)
    return [key for key in keys if any(own.get(key) != first.get(key) for own in others)]


def _label(own: Mapping[str, Any], everyones: Sequence[Mapping[str, Any]]) -> str:
    """Its method, and the settings that vary among the groups which have that method and them."""
    if CLASS not in own:
        return str(own.get(RESULTS, ""))
    method = _method(own)
    peers = [other for other in everyones if CLASS in other and _method(other) == method]
    parts = [
        f"{key.removesuffix('.class_path')}={_text(value)}"
        for key, value in own.items()
        if any(other.get(key, value) != value for other in peers)
        or (key.endswith(".class_path") and any(key not in other for other in peers))
    ]
    return " ".join(parts if parts and len(peers) == len(everyones) else [method, *parts])


def _method(settings: Mapping[str, Any]) -> str:
    """A class that runs any blind method, or any network, goes by the name of that."""
    inner = {"Blind": "model.method", "Supervised": "model.network.class_path"}
    return str(settings.get(inner.get(settings[CLASS], CLASS), settings[CLASS]))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
