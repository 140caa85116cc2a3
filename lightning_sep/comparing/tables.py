"""A comparison as text, CSV and LaTeX. Labels and settings are the user's, and stay text."""

import csv
import io
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from tabulate import SEPARATING_LINE, tabulate

from lightning_sep.errors import one_line
from lightning_sep.metrics.report import OUTPUTS
from lightning_sep.metrics.statistics import ALPHA, MIN_TRACKS, format_interval
from lightning_sep.storage.text import spreadsheet_text

if TYPE_CHECKING:
    from lightning_sep.comparing.comparison import Comparison, GroupScore

DIGITS = 2
LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
    | {"[": "{[}", "*": "{*}"}  # At the start of a row, these would belong to the \\ before it.
)


def heading(comparison: "Comparison") -> str:
    """The metric's name, with the source's if there is one."""
    name = comparison.protocol.metrics[comparison.metric]
    return f"{name} of {comparison.source}" if comparison.source else name


def as_text(comparison: "Comparison") -> str:
    """The table, and what a reader must know about it."""
    header, rows, baseline = _cells(comparison, one_line)
    alignment = ["left", *["right"] * (len(header) - 2), "left"]
    body = [*rows, SEPARATING_LINE, *baseline] if baseline else rows
    table = tabulate(body, header, disable_numparse=True, colalign=alignment)
    return "\n\n".join([table, "\n".join(map(one_line, _explanation(comparison)))])


def as_latex(comparison: "Comparison") -> str:
    """A group that is significantly better than the reference has its difference in bold."""
    header, rows, baseline = _cells(comparison, lambda text: one_line(text).translate(LATEX))
    for row, group in zip(rows, comparison.groups, strict=True):
        if group.verdict == "better":
            row[-3] = rf"\textbf{{{row[-3]}}}"

    def lines(part: list[list[str]]) -> list[str]:
        return [" & ".join(row[:-1]) + r" \\" for row in part]

    text = [f"% {one_line(line)}" for line in _explanation(comparison)]
    text += [rf"\begin{{tabular}}{{l{'r' * (len(header) - 2)}}}", r"\toprule", *lines([header])]
    text += [r"\midrule", *lines(rows), *[r"\midrule"] * len(baseline), *lines(baseline)]
    return "\n".join([*text, r"\bottomrule", r"\end{tabular}", ""])


def as_csv(comparison: "Comparison") -> str:
    """Its numbers are not rounded."""
    keys = list(dict.fromkeys(key for group in comparison.groups for key in group.settings))
    rows = [_numbers(comparison, group) for group in comparison.groups]
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*rows[0], *map(spreadsheet_text, keys)])
    for row, group in zip(rows, comparison.groups, strict=True):
        writer.writerow(map(_csv_cell, [*row.values(), *map(group.settings.get, keys)]))
    return file.getvalue()


def _numbers(comparison: "Comparison", group: "GroupScore") -> dict[str, Any]:
    difference: Any = group.paired.difference if group.paired else {}
    return {
        "group": group.label,
        "metric": comparison.metric,
        "source": comparison.source,
        "tracks": len(comparison.tracks),
        "seeds": len(group.runs),
        "mean": group.score["value"],
        "mean_low": group.score.get("low"),
        "mean_high": group.score.get("high"),
        "seed_std": group.seed_std,
        "median": group.median,
        "difference": difference.get("value"),
        "difference_low": difference.get("low"),
        "difference_high": difference.get("high"),
        "p": group.paired and group.paired.p,
        "p_holm": group.paired and group.paired.p_holm,
        "verdict": group.verdict,
        "mixture": comparison.mixture and comparison.mixture["value"],
        "oracle": group.oracle,
    }


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return spreadsheet_text(value) if isinstance(value, str) else value


def _cells(
    comparison: "Comparison", escape: Callable[[str], str]
) -> tuple[list[str], list[list[str]], list[list[str]]]:
    """The header, the groups' rows, and the mixture baseline's row if there is one."""

    def number(value: float | None, form: str = f"z.{DIGITS}f") -> str:
        return "" if value is None else format(value, form)

    name = heading(comparison)
    rows = [
        {
            "Group": group.label,
            "Seeds": str(len(group.runs)),
            name: format_interval(group.score, DIGITS),
            "SD of seeds": number(group.seed_std),
            **({} if group.median is None else {"Median": number(group.median)}),
            "Oracle": number(group.oracle),
            "Difference": format_interval(group.paired.difference, DIGITS) if group.paired else "",
            "p": number(group.paired.p_holm if group.paired else None, ".2g"),
            "": group.verdict,
        }
        for group in comparison.groups
    ]
    mixture = comparison.mixture and format_interval(comparison.mixture, DIGITS)
    baseline = [{"Group": "Mixture baseline", name: mixture}] if mixture else []
    cells = [[escape(row.get(key, "")) for key in rows[0]] for row in [*rows, *baseline]]
    return list(map(escape, rows[0])), cells[: len(rows)], cells[len(rows) :]


def _explanation(comparison: "Comparison") -> list[str]:
    count, n_tests = len(comparison.tracks), len(comparison.groups) - 1
    lines = [f"{comparison.metric}: the mean over tracks, of which there are {count}."]
    if count < MIN_TRACKS:
        lines.append(f"An interval or a test needs at least {MIN_TRACKS}.")
    elif n_tests:
        lines.append("± is a 95% interval. Differences are paired by track, with the reference.")
        lines.append(f"p is Wilcoxon's, with Holm's correction for {n_tests} comparison(s).")
        if 2 ** (1 - count) * n_tests >= ALPHA:
            lines.append(f"With so few tracks, p cannot fall below {ALPHA}.")
    if known := [OUTPUTS[raw] for raw in OUTPUTS if raw in comparison.outputs]:
        lines.append(f"Scored: {' in some runs, and in others '.join(known)}.")
    keys = dict.fromkeys(key for group in comparison.groups for key in group.settings)
    unnamed = [
        key
        for key in keys
        if key.startswith(("data.", "trainer."))
        and not any(f"{key.removesuffix('.class_path')}=" in g.label for g in comparison.groups)
        and len({str(g.settings[key]) for g in comparison.groups if key in g.settings}) > 1
    ]
    if unnamed:
        lines.append(f"The groups also differ in {', '.join(unnamed)}.")
    return [*lines, *comparison.notes]
