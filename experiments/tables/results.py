"""The tables of `docs/results.md`, from the rows that `experiments.benchmarks.rows` saved."""

from experiments.measuring.intervals import mean_interval, paired_winner
from experiments.measuring.records import Row, read_record
from experiments.paths import RESULTS
from experiments.sets import BASELINES, BLIND, PUBLISHED, SETS, TWO_SOURCES
from experiments.tables.markdown import bold_winner, table
from lightning_sep.metrics.statistics import DIGITS

METRICS = {"si_sdri": "mean SI-SDR improvement", "sdr": "mean global SDR"}
GROUPS = {"From the recording alone": True, "After training": False}


def read_rows(dataset: str) -> list[Row]:
    """A set's rows, best first, each with its `score` and the bounds under its window."""
    bounds = {row["method"]: row for row in read_record(RESULTS / "bounds.json")["tables"][dataset]}
    rows = [read_record(RESULTS / "rows" / f"{dataset}-{m}.json") for m in SETS[dataset].methods]
    for row in rows:
        row |= bounds[row["method"]] | {
            "score": mean_interval(row["tracks"][t] for t in sorted(row["tracks"]))
        }
    return sorted(rows, key=lambda row: -row["score"]["value"])


def row_of(dataset: str, method: str) -> Row:
    """A method's row in a set."""
    return next(row for row in read_rows(dataset) if row["method"] == method)


def strongest_baseline(dataset: str) -> Row:
    """The best of a set's baselines, trained or not."""
    return next(row for row in read_rows(dataset) if row["method"] in BASELINES)


def is_blind(row: Row) -> bool:
    return row["method"] in BLIND + TWO_SOURCES


def section(dataset: str) -> str:
    """A set's table. In each group, the best method is compared with the best baseline."""
    rows, verdicts = read_rows(dataset), []
    for group, blind in GROUPS.items():
        ranked = [row for row in rows if is_blind(row) == blind]
        if ranked:
            ours, baseline = (
                next(row for row in ranked if (row["method"] in BASELINES) == is_baseline)
                for is_baseline in (False, True)
            )
            verdicts.append(f"{group}, {_verdict(ours, baseline)}.")
    for row in rows:
        row["label"] = _label(row["method"])
        row["speed"] = f"{row['x real time']:.3g}"
    columns = {"label": "Method", "score": "dB", "oracle": "Oracle masks"}
    columns |= {"window, ms": "Window, ms", "min to train": "Minutes to train"}
    if all(map(is_blind, rows)):
        del columns["min to train"]
    lines = [*rows, {"label": "Mixture baseline", "score": rows[0]["mixture"]}]
    about = f"{SETS[dataset].about}: {METRICS[SETS[dataset].metric]}."
    body = table(lines, columns | {"speed": "Times real time"})
    return "\n\n".join([about, body, " ".join(verdicts)])


def _label(method: str) -> str:
    if method in PUBLISHED:
        return f"`{method}` (`{PUBLISHED[method]}`)"
    return f"`{method}` (baseline)" if method in BASELINES else f"`{method}`"


def _verdict(ours: Row, baseline: Row) -> str:
    names = [f"`{row['method']}`" for row in (ours, baseline)]
    if ours["mixture"]["value"] > baseline["score"]["value"]:
        baseline, names[1] = {"score": ours["mixture"]}, "the mixture itself"
    if round(ours["score"]["value"], DIGITS) == round(baseline["score"]["value"], DIGITS):
        return f"{names[0]} ties with the strongest baseline, {names[1]}"
    leads = ours["score"]["value"] > baseline["score"]["value"]
    is_clear = paired_winner([ours["score"], baseline["score"]]) is not None
    bold_winner([(ours, "score"), (baseline, "score")])
    verb = "beats" if is_clear else "is ahead of"
    verdict = (
        f"{names[0]} {verb} the strongest baseline, {names[1]}"
        if leads
        else f"the strongest baseline, {names[1]}, {verb} the best other method, {names[0]}"
    )
    return verdict if is_clear else f"{verdict}, but not significantly"


def hardware() -> str:
    """The hardware that the rows were measured on."""
    machines = {row["hardware"] for dataset in SETS for row in read_rows(dataset)}
    return f"Measured on {'; '.join(sorted(machines))}."
