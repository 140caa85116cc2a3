"""Each table of the docs and the README, by the name that its page gives it."""

from collections.abc import Callable
from functools import partial

from experiments import results_tables
from experiments.intervals import from_moments, is_interval
from experiments.markdown import as_stored, bold_winner, caption, rows_of, table, text_of
from experiments.records import Row
from experiments.results_tables import row_of, strongest_baseline
from experiments.sets import SETS, VALIDATION

TABLES: dict[str, Callable[[], str]] = {"hardware": results_tables.hardware}
TABLES |= {name: partial(results_tables.section, name) for name in SETS}
EXAMPLES = {
    "mir1k": "MIR-1K: singing and accompaniment",
    "mir1k-10s": "10 s of each",
    "mir1k-1min": "1 minute of each",
    "mir1k-10min": "10 minutes of each",
    "mir1k-10min-shifted": "Those 10 minutes, shifted up by 20 kHz",
    "bach10": "Bach10: four instruments",
    "vocals": "MIR-1K's vocals alone",
    "vocals-and-recordings": "Half the singers' vocals, and the others' mixtures",
    "dog": "Nine clips of a dog",
    "recordings": "MIR-1K's mixtures, and no named sound",
}
BOUNDS = {"mixture": "Mixture baseline", "oracle": "Oracle masks"}


def named(*results: str) -> Callable[[Callable[[], str]], None]:
    """Register a table under its function's name, with the caption of these result files."""

    def register(make: Callable[[], str]) -> None:
        name = make.__name__.replace("_", "-")
        TABLES[name] = (lambda: f"{make()}\n\n{caption(*results)}") if results else make

    return register


def against_baseline(row: Row, *ours: str) -> Row:
    """Bold the winner among these columns and the row's `baseline`, and name that."""
    bold_winner([(row, key) for key in (*ours, "baseline")])
    return row | {"baseline": f"{text_of(row['baseline'])}, `{row['which']}`"}


def learned_rows() -> dict[str, Row]:
    """Where a baseline was trained on the same examples, that is the strongest."""
    rows = {row["examples"]: row for row in rows_of("learning")}
    for name in rows.keys() & SETS:
        best = strongest_baseline(name)
        rows[name] |= {"baseline": best["score"], "which": best["method"]}
    return rows


@named()
def headlines() -> str:
    rows, learned = [], learned_rows()
    for dataset, label in (("everyday", "40 everyday pairs"), ("showcase", "Four published clips")):
        best, row = strongest_baseline(dataset), row_of(dataset, "auto")
        row |= {"baseline": best["score"], "which": best["method"]}
        rows.append(row | {"set": f"{label} (SI-SDR gain)", "from": "The recording"})
    for name, label, examples in (
        ("vocals", "MIR-1K's vocals", "Vocals alone"),
        ("mir1k", "MIR-1K", "Solos of each"),
        ("bach10", "Two Bach10 quartets", "Solos of each"),
    ):
        facts = {"set": f"{label} (SDR)", "from": examples, "score": learned[name]["learn"]}
        rows.append(learned[name] | facts)
    columns = {"set": "Test set", "from": "From", "score": "Ours", "baseline": "Strongest baseline"}
    return table((against_baseline(row, "score") for row in rows), columns | BOUNDS)


@named("learning")
def learning() -> str:
    learned = learned_rows()
    rows = [
        against_baseline(learned[name], "learn", "auto")
        | {"examples": label, "method": f"`{learned[name]['method']}`"}
        for name, label in EXAMPLES.items()
    ]
    columns = {"examples": "Examples", "learn": "`learn`", "auto": "Blind default"}
    columns |= {"baseline": "Strongest baseline"} | BOUNDS
    costs = {"examples": "Examples", "method": "It chose", "seeds": "SDR of each seed"}
    costs |= {"minutes": "Minutes to train", "x real time": "Times real time"}
    for row in rows:
        row["seeds"] = ", ".join(map(text_of, row["by seed"])) if row["by seed"][1:] else "One seed"
    return f"{table(rows, columns)}\n\n{table(rows, costs, {'minutes': 0, 'x real time': 0})}"


@named()
def learning_stereo() -> str:
    columns = {"sources": "The sources are", "learn": "In stereo", "in mono": "Their mono sum"}
    columns |= {"auto": "Blind default", "baseline": "Strongest baseline"} | BOUNDS
    return table((against_baseline(r, "learn", "auto") for r in rows_of("learning", 1)), columns)


@named("auto")
def auto() -> str:
    columns = {"mixtures": "Mixtures", "count": "Count", "separate": "`auto`"}
    columns |= {"baseline": "Strongest baseline", "oracle masks": "Oracle masks"}
    columns |= {"% worse": "% made worse", "confidence, Spearman": "Confidence's Spearman rho"}
    rows = (against_baseline(row, "separate") for row in rows_of("auto"))
    return table(rows, columns, {"% worse": 0, "confidence, Spearman": 2})


@named()
def counting() -> str:
    columns = {"sounds": "Sounds", "% 1": "% counted as 1", "% 2": "2", "% 3": "3"}
    columns["% 4"] = "4 or more"
    return table(rows_of("auto", 1), columns, dict.fromkeys(columns, 0))


@named("speed")
def speed() -> str:
    columns = {"function": "Function", "audio": "Audio", "x real time": "Times real time"}
    columns |= {"ratio": "Times as fast", "against": "As", "2 cores over 1": "Two cores over one"}
    digits = {"x real time": 0, "ratio": 2, "2 cores over 1": 2}
    start = {"command": "On half a second of audio", "ratio": "Its time over `import torch`'s"}
    tables = table(rows_of("speed"), columns, digits), table(rows_of("speed", 1), start, digits)
    return "\n\n".join(tables)


@named("denoising")
def denoising() -> str:
    rows = rows_of("denoising")
    for row in rows:
        bold_winner([(row, key) for key in ("denoise", "noisereduce", "spectral subtraction")])
    return as_stored(rows, headings={"denoise": "`denoise`", "noisereduce": "noisereduce"})


@named("editing")
def editing() -> str:
    sets = rows_of("editing")
    ways = ["before", "muting the stretch", "moving it to the other stem", "Refine"]
    sets = [against_baseline(row, *ways) for row in sets]
    for row in sets:
        row["Refine / first fit"] = text_of(row["Refine / first fit"], 2)
    labels = {key: key for key in ways} | {"baseline": "strongest baseline, with no marks"}
    labels |= {"oracle masks": "oracle masks"}
    labels["Refine / first fit"] = "the time of a Refine, over that of the first fit"
    return as_stored(
        [
            {"stems": label} | {f"{row['mixtures']} of {row['set']}": row[key] for row in sets}
            for key, label in labels.items()
        ]
    )


@named("coseparation")
def coseparation() -> str:
    rows = rows_of("coseparation")
    for column in list(rows[0])[1:]:
        bold_winner([(row, column) for row in rows[:2]])
    return f"{as_stored(rows)}\n\n{as_stored(rows_of('coseparation', 1))}"


@named("texture")
def texture() -> str:
    return f"{as_stored(rows_of('texture'), 2)}\n\n{as_stored(rows_of('texture', 1))}"


def paper_scores(rows: list[Row], dataset: str) -> str:
    """A paper's table of scores, with the set's strongest baseline before the bounds."""
    best, first = strongest_baseline(dataset), list(rows[0])[1]
    place = next(at for at, row in enumerate(rows) if row["output"] == "mixture baseline")
    rows.insert(place, {"output": f"baseline: `{best['method']}`", first: best["score"]})
    bold_winner([(row, first) for row in rows[: place + 1]])
    return as_stored(rows)


@named("instglow")
def instglow() -> str:
    return paper_scores(rows_of("instglow", "Table I"), "mir1k")


@named()
def instglow_likelihoods() -> str:
    return as_stored(rows_of("instglow", "Figure 2"))


@named("ssgan")
def ssgan() -> str:
    return paper_scores(rows_of("ssgan"), "mir1k")


@named()
def ssgan_critics() -> str:
    return as_stored(rows_of("ssgan", "The critics"), 2)


@named()
def ssgan_significance() -> str:
    return as_stored(rows_of("ssgan", "Two-sided"), 2)


@named("ddsp")
def ddsp() -> str:
    return paper_scores(rows_of("ddsp", "Table 4"), "bach10")


@named()
def ddsp_controls() -> str:
    rows = []
    for title in ("Table 1", "Table 2", "Table 3"):
        for row in rows_of("ddsp", title):
            loss = row.popitem()[1]
            rows.append(row | {"source": f"{title}, {row['source']}", "loss": loss})
    return as_stored(rows, headings={"f0 L1, Hz": "f0 L1, Hz"})


@named("flowavenet", "flowavenet-repaired")
def flowavenet() -> str:
    rows = rows_of("flowavenet")
    repaired = rows_of("flowavenet-repaired")[:2]
    rows[2:2] = [row | {"output": f"`repaired.yaml`, {row['output']}"} for row in repaired]
    return paper_scores(rows, "oscillators")


@named("priors-oscillators")
def priors() -> str:
    columns = {"trained at": "Trained at", "all": "% of waves likeliest under their own prior"}
    columns["margin, nats"] = "Its lead over the next prior, in nats a sample"
    return table(rows_of("priors-oscillators"), columns, {"all": 0, "margin, nats": 2})


@named("spectral-flow")
def spectral_flow() -> str:
    (bounds,), rows = rows_of("bounds", VALIDATION), []
    count = len(bounds["oracle"]["tracks"])
    for index, name in ((1, "spectral-flow"), (0, "distilled-posterior")):
        for row in (row for row in rows_of("spectral-flow", index) if "s a track" in row):
            if not is_interval(row["sdr"]):  # Format version 1 kept the population's deviation.
                deviation = row["spread"] * (count / (count - 1)) ** 0.5
                row["sdr"] = from_moments(row["sdr"], deviation, count)
            rows.append(row | {"method": f"`{name}`: {row['method']}"})
    rows += [{"method": label, "sdr": bounds[key]} for key, label in BOUNDS.items()]
    columns = {"method": "Method", "sdr": "Mean global SDR", "s a track": "Seconds a mixture"}
    return table(rows, columns, {"s a track": 2})


@named("dap-paper")
def dap_paper() -> str:
    return as_stored(rows_of("dap-paper"))


@named("dap-tones")
def dap_tones() -> str:
    return as_stored(rows_of("dap-tones"))


@named("dap-speed")
def dap_speed() -> str:
    return as_stored(rows_of("dap-speed"), 0)


@named("dap-ablations")
def dap_ablations() -> str:
    return table(rows_of("dap-ablations"), {"method": "Fit", "si_sdri": "SI-SDR gain, in dB"})


@named("costs")
def costs() -> str:
    return as_stored(rows_of("costs"))


@named("archive-scaling", "archive")
def archive() -> str:
    return as_stored(rows_of("archive-scaling") + rows_of("archive"))


@named("cluster-scaling", "cluster-kills")
def cluster() -> str:
    return as_stored(rows_of("cluster-scaling") + rows_of("cluster-kills"))


@named("scoring")
def scoring() -> str:
    columns = {"command": "Command", "peak GiB": "Peak GiB", "s": "Seconds"}
    return table(rows_of("scoring"), columns, {"peak GiB": 2, "s": 0})


@named("files")
def files() -> str:
    (wav,), claims, videos, (folder,) = (rows_of("files", index) for index in range(4))
    checks = {
        f"Stems against the picture, through {row['minutes']} minutes of `{row['container']}` "
        "with lost packets": f"Within {row['worst error, ms']:.2f} ms"
        for row in videos
    }
    checks[f"The whole command on a folder: {folder['files']} short files"] = (
        f"{folder['time']:.1f} times the time, and {folder['memory']:.2f} times the memory"
    )
    for row in claims:
        said = f"{row['lines']} line, in {row['s']:.1f} s and {row['GiB']:.2f} GiB"
        checks[row["input"].capitalize()] = said
    checks["Reading and writing a plain WAV, against release 57a02de"] = (
        f"{wav['reading']:.2f} and {wav['writing']:.2f} times the time"
    )
    return as_stored([{"check": check, "result": result} for check, result in checks.items()])
