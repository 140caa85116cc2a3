"""A record of each finished track of a dataset, from which `test` and `predict` resume."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning_sep.storage.files import check_version, write_json

FORMAT_VERSION = 1


def save_record(results: Path, track: str, scores: Sequence[Sequence[Any]]) -> None:
    """Mark a track as done. Write its other files first."""
    record = {"format_version": FORMAT_VERSION, "track": track, "scores": scores}
    write_json(results / "tracks" / f"{track}.json", record)


def read_records(results: Path) -> dict[str, list[list[Any]]]:
    """The scores of each track that is done."""
    scores = {}
    for path in sorted((results / "tracks").rglob("*.json")):
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"], FORMAT_VERSION)
        scores[record["track"]] = record["scores"]
    return scores
