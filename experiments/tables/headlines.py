"""The README's two tables. Each score stands beside the strongest baseline on its test set."""

from experiments.measuring.records import Row
from experiments.sets import BLIND_BASELINES, PUBLISHED
from experiments.tables.markdown import BOUNDS, against_baseline, rows_of, table
from experiments.tables.models import extraction_baseline, learned_rows
from experiments.tables.results import row_of, strongest_baseline

PAPERS = (
    ("ssgan", "SSGAN", "mir1k"),
    ("instglow", "InstGlow", "mir1k"),
    ("ddsp", "DDSP", "bach10"),
    ("flowavenet", "Waveform flows", "oscillators"),
)
"""The method, title and test set of each paper that trains on a dataset."""
TEST_SETS = {
    "everyday": "40 everyday pairs (SI-SDR gain)",
    "showcase": "Four published clips (SI-SDR gain)",
    "vocals": "MIR-1K's vocals (SDR)",
    "mir1k": "MIR-1K (SDR)",
    "bach10": "Two Bach10 quartets (SDR)",
    "oscillators": "50 mixtures of four waves (SDR)",
}
EXAMPLES = {"vocals": "Vocals alone", "mir1k": "Solos of each", "bach10": "Solos of each"}
BESIDE = {"baseline": "Strongest baseline"} | BOUNDS


def papers_headlines() -> str:
    """The five papers' own methods, scored with masks as every other method is."""
    rows = [_deep_audio_prior()]
    for method, title, dataset in PAPERS:
        row = _beside_baseline(dataset, method) | {"auto": row_of(dataset, "auto")["score"]}
        labels = {"title": f"{title}, `{PUBLISHED[method]}`", "set": TEST_SETS[dataset]}
        rows.append(with_default_as_baseline(row) | labels)
    columns = {"title": "Paper's method", "set": "Test set", "score": "Score"}
    return table((against_baseline(row, "score") for row in rows), columns | BESIDE)


def headlines() -> str:
    """The blind default, the extractor, and then `learn`."""
    rows = [
        _beside_baseline(dataset, "auto") | {"set": TEST_SETS[dataset], "from": "The recording"}
        for dataset in ("everyday", "showcase")
    ]
    rows += map(_on_scenes, rows_of("extraction")[:2], ("A clip of 2 s", "One box"))
    learned = learned_rows()
    for name, examples in EXAMPLES.items():
        labels = {"set": TEST_SETS[name], "from": examples, "score": learned[name]["learn"]}
        rows.append(with_default_as_baseline(learned[name]) | labels)
    columns = {"set": "Test set", "from": "From", "score": "Ours"}
    return table((against_baseline(row, "score") for row in rows), columns | BESIDE)


def with_default_as_baseline(row: Row) -> Row:
    """Anyone can run the blind default, so it is the baseline to beat wherever it is stronger."""
    if row["auto"]["value"] > row["baseline"]["value"]:
        return row | {"baseline": row["auto"], "which": "auto"}
    return row


def _on_scenes(row: Row, prompt: str) -> Row:
    labels = {"set": "An animal in six scenes of a minute (SI-SDR gain)", "from": prompt}
    return with_default_as_baseline(
        row
        | labels
        | {"score": row["extractor"], "auto": row["blind"], "which": extraction_baseline(row)}
    )


def _beside_baseline(dataset: str, method: str) -> Row:
    best = strongest_baseline(dataset)
    return row_of(dataset, method) | {"baseline": best["score"], "which": best["method"]}


def _deep_audio_prior() -> Row:
    """It takes 89 minutes to fit 3 s of audio, so it was scored on one excerpt."""
    scores = {row["method"]: row["SI-SDRi"] for row in rows_of("dap-paper")}
    best = max((name for name in scores if name in BLIND_BASELINES), key=scores.__getitem__)
    return {
        "title": "Deep Audio Prior, `paper.yaml`",
        "set": "3 s of a dog and a violin (SI-SDR gain)",
        "score": scores["dap-paper, with masks"],
        "baseline": scores[best],
        "which": best,
        "mixture": scores["mixture baseline"],
        "oracle": scores["oracle masks"],
    }
