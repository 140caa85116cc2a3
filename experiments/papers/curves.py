"""Reading and drawing what a run logged."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lightning_sep.storage.files import atomic
from lightning_sep.training.run_folder import RunFolder

Curve = tuple[np.ndarray, np.ndarray]
"""Steps, and the value at each."""


def read_curves(run: Path) -> dict[str, Curve]:
    """Every series in a run's `metrics.csv`, by name."""
    points = defaultdict(list)
    with RunFolder(run).metrics.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            points[row["name"]].append((int(row["step"]) + 1, float(row["value"])))
    return {name: (np.array(rows)[:, 0], np.array(rows)[:, 1]) for name, rows in points.items()}


def draw_curves(run: Path, picture: Path) -> None:
    """A panel for each loss term, with a line for each source, and one for validation."""
    curves, panels = read_curves(run), defaultdict[str, dict[str, Curve]](dict)
    for name, curve in curves.items():
        if name.startswith(("loss/", "distance/")) and not name.startswith("loss/wasserstein"):
            term, _, source = name.removeprefix("loss/").partition("/")
            panels[term][source] = curve
    if "val/sdr" in curves:
        lines = {"estimates": "val/sdr", "mixture baseline": "val/sdr_floor"}
        panels["validation SDR, dB"] = {label: curves[name] for label, name in lines.items()}
    figure = Figure(figsize=(3.2 * len(panels), 2.9), layout="constrained")
    for index, (term, term_lines) in enumerate(panels.items(), start=1):
        panel = figure.add_subplot(1, len(panels), index, title=term, xlabel="step")
        for label, (steps, values) in term_lines.items():
            style, label = "o-" if len(steps) < 20 else "-", label.replace("$", r"\$")
            panel.plot(*_thinned(steps, values), style, linewidth=1, markersize=3, label=label)
        if len(term_lines) > 1:
            panel.legend(fontsize=8)
    with atomic(picture) as partial:
        figure.savefig(partial, format="png", dpi=80)


def _thinned(steps: np.ndarray, values: np.ndarray, points: int = 60) -> Curve:
    """The medians of neighbouring points, since the loss of a small batch is noisy."""
    groups = np.array_split(np.arange(len(steps)), min(points, len(steps)))
    return tuple(np.array([np.median(x[group]) for group in groups]) for x in (steps, values))  # type: ignore[return-value]
