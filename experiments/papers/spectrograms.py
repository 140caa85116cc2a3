"""Drawing rows of spectrograms, as Deep Audio Prior's figures do."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from torch import Tensor

RANGE_DB = 60


def draw_spectrograms(rows: Sequence[Mapping[str, Tensor]], path: Path) -> None:
    """Draw `(freq, frame)` magnitudes under their titles. Each row has one scale."""
    figure = Figure(figsize=(13, 2.1 * len(rows)), layout="constrained")
    for part, row in zip(figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True):
        levels = {title: 20 * (x.cpu() + 1e-6).log10().numpy() for title, x in row.items()}
        top = max(level.max() for level in levels.values())
        panels = part.subplots(1, len(row), squeeze=False, subplot_kw={"xticks": [], "yticks": []})
        for panel, (title, level) in zip(panels.flat, levels.items(), strict=True):
            panel.imshow(
                level, "magma", origin="lower", aspect="auto", vmin=top - RANGE_DB, vmax=top
            )
            panel.set_title(title, fontsize=9, parse_math=False)
    figure.savefig(path, dpi=70)
