"""Box plots of a comparison's tracks."""

from collections.abc import Sequence
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lightning_sep.comparing.comparison import Comparison
from lightning_sep.comparing.tables import heading
from lightning_sep.errors import one_line

LABEL_COLUMNS = 40


def box_plots(comparison: Comparison) -> Figure:
    """Each group's scores, and beside them its differences from the reference, track by track."""
    groups = comparison.groups
    labels = [fill(one_line(group.label), LABEL_COLUMNS) for group in groups]
    lines = max(2, *(label.count("\n") + 1 for label in labels))
    figure = Figure(figsize=(10, 1 + 0.22 * lines * len(groups)), layout="constrained")
    scores, differences = figure.subplots(1, 2, sharey=True)
    for place, group in enumerate(groups):
        _draw_box(scores, place, group.score["tracks"])
        if group.paired:
            _draw_box(differences, place, group.paired.difference["tracks"])
    if comparison.mixture:
        scores.axvline(comparison.mixture["value"], color="grey", linestyle=":")
    differences.axvline(0, color="grey", linewidth=1)
    scores.set_yticks(range(len(groups)), labels, parse_math=False)
    scores.set_ylim(len(groups) - 0.5, -0.5)
    scores.set_xlabel(f"{heading(comparison)} (dotted: mixture baseline)", parse_math=False)
    differences.set_xlabel("Difference from the first group")
    return figure


def _draw_box(panel: Axes, place: int, values: Sequence[float]) -> None:
    panel.boxplot(
        values,
        positions=[place],
        widths=0.6,
        orientation="horizontal",
        manage_ticks=False,
        showfliers=False,
    )
    panel.plot(values, [place] * len(values), ".", color="C0", alpha=0.5)
