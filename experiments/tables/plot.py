"""The plot of `docs/results.md`: each row's score against its time to separate."""

from pathlib import Path

from adjustText import adjust_text
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from experiments.sets import BASELINES, SETS
from experiments.tables.results import METRICS, is_blind, read_rows


def draw(path: Path) -> None:
    """One panel a set."""
    figure = Figure(figsize=(11, 15), layout="constrained")
    for index, dataset in enumerate(SETS, start=1):
        _draw_set(figure.add_subplot(4, 2, index, xscale="log"), dataset)
    figure.supxlabel(
        "Seconds for a second of audio. Blue: from the recording alone. Orange: trained on the "
        "set.\nHollow: a baseline. Lines: the mixture baseline, and the best method's oracle.",
        fontsize=10,
    )
    FigureCanvasAgg(figure).draw()  # Labels can be moved apart only once the layout is final.
    figure.set_layout_engine("none")
    for panel in figure.axes:
        adjust_text(
            list(panel.texts),
            objects=[line for line in panel.lines if line.get_marker() == "o"],
            ax=panel,
            expand=(1.2, 1.5),
            iter_lim=300,
            arrowprops={"arrowstyle": "-", "color": "grey", "linewidth": 0.5},
        )
    figure.savefig(path, dpi=90)


def _draw_set(panel: Axes, dataset: str) -> None:
    rows = read_rows(dataset)
    for row in rows:
        seconds, score = 1 / row["x real time"], row["score"]["value"]
        colour = "C0" if is_blind(row) else "C1"
        fill = "white" if row["method"] in BASELINES else colour
        panel.plot(seconds, score, "o", color=colour, markerfacecolor=fill)
        panel.text(seconds, score, row["method"], fontsize=8)
    for bound, style in (("mixture", ":"), ("oracle", "--")):
        panel.axhline(rows[0][bound]["value"], color="grey", linestyle=style, linewidth=1)
    panel.set(title=dataset, ylabel=f"{METRICS[SETS[dataset].metric]}, dB")
    panel.margins(x=0.2, y=0.12)
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter("")
