"""The tables of `experiments.models`."""

from experiments.measuring.intervals import is_interval
from experiments.measuring.records import Row
from experiments.sets import SETS
from experiments.tables.markdown import (
    BOUNDS,
    against_baseline,
    as_stored,
    bold_winner,
    rows_of,
    table,
    text_of,
)
from experiments.tables.results import strongest_baseline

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


def learned_rows() -> dict[str, Row]:
    """Where a baseline was trained on the same examples, that is the strongest."""
    rows = {row["examples"]: row for row in rows_of("learning")}
    for name in rows.keys() & SETS:
        best = strongest_baseline(name)
        rows[name] |= {"baseline": best["score"], "which": best["method"]}
    return rows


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


def learning_stereo() -> str:
    columns = {"sources": "The sources are", "learn": "In stereo", "in mono": "Their mono sum"}
    columns |= {"auto": "Blind default", "baseline": "Strongest baseline"} | BOUNDS
    return table((against_baseline(r, "learn", "auto") for r in rows_of("learning", 1)), columns)


def auto() -> str:
    columns = {"mixtures": "Mixtures", "count": "Count", "separate": "`auto`"}
    columns |= {"baseline": "Strongest baseline", "oracle masks": "Oracle masks"}
    columns |= {"% worse": "% made worse", "confidence, Spearman": "Confidence's Spearman rho"}
    rows = (against_baseline(row, "separate") for row in rows_of("auto"))
    return table(rows, columns, {"% worse": 0, "confidence, Spearman": 2})


def counting() -> str:
    columns = {"sounds": "Sounds", "% 1": "% counted as 1", "% 2": "2", "% 3": "3"}
    columns["% 4"] = "4 or more"
    return table(rows_of("auto", 1), columns, dict.fromkeys(columns, 0))


DENOISERS = {
    "denoise": "`denoise`",
    "keep speech": "`--keep speech`",
    "RNNoise": "RNNoise",
    "noisereduce": "noisereduce",
    "spectral subtraction": "Spectral subtraction",
    "high-pass and notches": "High-pass and notches",
}
_BOUNDS = {"oracle masks": "Oracle masks", "mixture": "Mixture baseline"}


def denoising() -> str:
    columns = {"mixtures": "Mixtures", "count": "Count"} | DENOISERS
    return table(rows_of("denoising"), columns | {"oracle masks": "Oracle masks", "worst": "Worst"})


def denoising_speech() -> str:
    columns = {"mixtures": "Mixtures", "measure": "Measure"} | DENOISERS | _BOUNDS
    rows = [
        {"measure": measure} | {k: v["value"] if is_interval(v) else v for k, v in row.items()}
        for measure in ("PESQ", "STOI")
        for row in rows_of("denoising", measure)
    ]
    return table(rows, columns, dict.fromkeys(columns, 2))


def denoising_clean() -> str:
    rows = rows_of("denoising", "SDR")
    columns = {"clean": "Clean input", "count": "Count", "denoise": "`denoise`", "worst": "Worst"}
    return table(rows, columns | {"RNNoise": "RNNoise", "noisereduce": "noisereduce"})


def extraction_baseline(row: Row) -> str:
    return "band-pass" if "box" in row["mixtures"] else "nmf"


def extraction() -> str:
    ours = "extractor", "blind"
    rows = [
        against_baseline(row | {"which": extraction_baseline(row)}, *ours)
        for row in rows_of("extraction")
    ]
    columns = {"mixtures": "Mixtures", "count": "Count", "extractor": "Prompted", "worst": "Worst"}
    columns |= {"blind": "Blind, the best stem", "baseline": "Simple baseline"}
    return table(rows, columns | BOUNDS)


def extraction_checks() -> str:
    (f1,), (speed,) = rows_of("extraction", "Detections"), rows_of("extraction", "Speed")
    rows = [
        {"measure": f"Left where the sound is absent, in dB: {r['mixtures']}", "value": r["left"]}
        for r in rows_of("extraction", "What is left")
    ]
    rows += [{"measure": f"F1 over seconds: {way}", "value": text_of(f1[way], 2)} for way in f1]
    rows += [{"measure": "Times real time at 16 kHz", "value": text_of(speed["x real time"], 0)}]
    return as_stored(rows)


def editing() -> str:
    columns = {"set": "Set", "mixtures": "Count", "separate": "`separate`", "moved": "Moved"}
    columns |= {"all moved": "All pauses moved", "Refine": "Refine", "gain": "Its gain"}
    columns |= {"baseline": "Strongest baseline"}
    columns |= {"oracle masks": "Oracle masks", "outside": "Change outside a mark"}
    rows = (against_baseline(row, "separate", "moved", "Refine") for row in rows_of("editing"))
    return table(rows, columns | {"worst outside": "Its worst"})


def editing_leaks() -> str:
    columns = {"set": "Set", "separate": "`separate`", "boxes": "Refine"}
    columns |= {"gain of boxes": "Its gain", "baseline": "Strongest baseline"}
    rows = (against_baseline(row, "separate", "boxes") for row in rows_of("editing"))
    return table(rows, columns | {"oracle masks": "Oracle masks"})


def editing_box() -> str:
    rows = [row | {"way": row["way"][0].upper() + row["way"][1:]} for row in rows_of("editing-box")]
    return table(rows, {"way": "From", "gain": "The animal's gain"})


def editing_costs() -> str:
    times = {"marks": "Marks", "running": "Against `separate` in a running program"}
    times["command"] = "Against the command"
    memory = {"minutes": "Minutes", "page": "The page, MB", "server": "The server, MB"}
    return (
        f"{table(rows_of('editing-costs'), times, dict.fromkeys(times, 2))}\n\n"
        f"{table(rows_of('editing-costs', 1), memory, dict.fromkeys(memory, 0))}"
    )


def coseparation() -> str:
    rows = rows_of("coseparation")
    for column in list(rows[0])[1:]:
        bold_winner([(row, column) for row in rows[:2]])
    return f"{as_stored(rows)}\n\n{as_stored(rows_of('coseparation', 1))}"


def texture() -> str:
    return f"{as_stored(rows_of('texture'), 2)}\n\n{as_stored(rows_of('texture', 1))}"
