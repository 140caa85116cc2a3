"""Make `docs/results.md` and its plot from the rows that `experiments.rows` has kept."""

import argparse
import json
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from tabulate import tabulate

from experiments.jobs import CHECKOUT
from experiments.measuring import FORMAT_VERSION, Row
from experiments.rows import BLIND, PUBLISHED, ROWS, SETS, TOGETHER, TWO_SOURCES
from lightning_sep.files import check_version

PAGE, PLOT = CHECKOUT / "docs" / "results.md", "pictures/results.png"
METRICS = {"si_sdri": "mean SI-SDR improvement", "sdr": "mean global SDR"}
BASELINES = ("nmf", *TWO_SOURCES, "nmf-dictionaries", "remix-masks")
GROUPS = {"From the recording alone": True, "After training": False}
OPENING = f"""# Results

Every method on every [test set](../data/README.md) that it suits, in dB. The floor is the mixture
shared evenly, and the ceiling is [ideal masks](metrics.md). The spread is the deviation over
tracks. Each row is one run of one seed, so on the small sets, half a dB is noise. Times were taken
with other jobs on the machine. The [published figures](papers.md) stand apart, and were not rerun.
A row marked `small.yaml` is its paper's own method, trained at a small scale. Our variants have
their own names: `nice-prior`, `mask-gan`, `comb-synth`, `spectral-flow`, `distilled-posterior` and
`refined-vote`. [What `learn` chooses](learning.md#figures) beats every row of `mir1k` and `bach10`.

    python -m experiments.rows DATASETS mir1k mask-gan --overwrite   # trains, and reruns one row
    python -m experiments.results_page                               # makes this page

![Quality against the time to separate]({PLOT})
"""


def read_rows(folder: Path = ROWS) -> dict[str, list[Row]]:
    """Each dataset's rows, from the best."""
    rows = []
    for path in sorted(folder.glob("*.json")):
        rows.append(json.loads(path.read_bytes()))
        check_version(path, rows[-1].get("format_version"), FORMAT_VERSION)
    return {
        name: sorted(found, key=lambda row: -row[test_set.metric])
        for name, test_set in SETS.items()
        if (found := [row for row in rows if row["dataset"] == name])
    }


def is_blind(row: Row) -> bool:
    return row["method"] in BLIND + TWO_SOURCES


def section(name: str, rows: list[Row]) -> str:
    metric, verdicts = SETS[name].metric, []
    lines = [["ceiling", rows[0]["ceiling"]]]
    for row in rows:
        label = f"`{row['method']}`" + " (baseline)" * (row["method"] in BASELINES)
        label += " (`small.yaml`)" * (row["method"] in PUBLISHED)
        lines.append(
            [label, row[metric], row["spread"], row.get("min to train"), row["x real time"]]
        )
    lines.append(["floor", rows[0]["floor"]])
    for group, blind in GROUPS.items():
        if ranked := [row for row in rows if is_blind(row) == blind]:
            best, baseline = ranked[0], next(row for row in ranked if row["method"] in BASELINES)
            verdict = f"`{best['method']}` wins, and the best baseline is `{baseline['method']}`"
            if best[metric] <= best["floor"]:
                verdict = "**nothing beats the floor**"
            elif best is baseline:
                verdict = f"**a baseline wins**: `{best['method']}`"
            verdicts.append(f"{group}, {verdict}.")
    headings = ["Method", "dB", "Spread", "Minutes to train", "Times real time"]
    table = tabulate(lines, headings, "github", floatfmt=("", "z.2f", ".1f", ".1f", ".3g"))
    about = f"{SETS[name].about}: {METRICS[metric]}."
    for row in rows:
        if parts := TOGETHER.get(row["method"]):
            about += f"\n`{row['method']}` is `{'` and `'.join(parts)}` together."
        if row[metric] > row["ceiling"]:
            verdicts.append(
                f"`{row['method']}` passes [the ceiling](metrics.md) only by its longer window."
            )
    return f"## `{name}`\n\n{about}\n\n{table}\n\n" + "\n".join(verdicts) + "\n"


def page(datasets: dict[str, list[Row]]) -> str:
    machines = sorted({row["hardware"] for rows in datasets.values() for row in rows})
    hardware = (
        f"Measured on: {'; '.join(machines)}. The files in `experiments/results/rows/` hold each\n"
    )
    hardware += "row's seed, commit and scores by track.\n"
    return "\n".join([OPENING, hardware, *(section(*each) for each in datasets.items())])


def draw(datasets: dict[str, list[Row]], path: Path) -> None:
    figure = Figure(figsize=(16, 7.5), layout="constrained")
    for index, (name, rows) in enumerate(datasets.items(), start=1):
        panel, metric = figure.add_subplot(2, 4, index, xscale="log"), SETS[name].metric
        for row in rows:
            place, colour = (1 / row["x real time"], row[metric]), "C0" if is_blind(row) else "C1"
            fill = "white" if row["method"] in BASELINES else colour
            panel.plot(*place, "o", color=colour, markerfacecolor=fill)
            panel.annotate(row["method"], place, (5, 2), textcoords="offset points", fontsize=8)
        for bound, style in (("floor", ":"), ("ceiling", "--")):
            panel.axhline(rows[0][bound], color="grey", linestyle=style, linewidth=1)
        panel.set(title=name, ylabel=f"{METRICS[metric]}, dB")
        panel.margins(x=0.2)
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter("")
    figure.supxlabel(
        "Seconds for a second of audio. Blue: from the recording alone. "
        "Orange: trained on the set. Hollow: a baseline. Lines: the floor and the ceiling.",
        fontsize=10,
    )
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    PAGE.write_text(page(read_rows()), "utf-8")
    draw(read_rows(), PAGE.parent / PLOT)
    print(PAGE)
