"""A track's BSS Eval ratios window by window, in the JSON that museval writes and reads."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from lightning_sep.storage.files import atomic

Frames = Mapping[str, Mapping[str, list[float]]]
"""For each source, the `SDR`, `SIR`, `SAR` and `ISR` of each second. A skipped one is NaN."""


def save_museval_json(path: Path, frames: Frames) -> None:
    """Write it with no need of museval, and so of ffmpeg."""

    def seconds(ratios: Mapping[str, list[float]]) -> Iterator[dict[str, object]]:
        for second, values in enumerate(zip(*ratios.values(), strict=True)):
            metrics = {name: round(value, 5) for name, value in zip(ratios, values, strict=True)}
            yield {"time": float(second), "duration": 1.0, "metrics": metrics}

    targets = [{"name": name, "frames": list(seconds(ratios))} for name, ratios in frames.items()]
    with atomic(path) as partial:
        partial.write_text(json.dumps({"targets": targets}, indent=2) + "\n")
