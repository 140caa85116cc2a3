import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.image import imread
from scipy import stats

import lightning_sep as sep
from lightning_sep.metrics.tracks import Score

TRACKS = [f"track{number}" for number in range(9)]
SOURCES = ("hum", "hiss")


def write_run(name, lead=0.0, seed=0, tracks=TRACKS, floor=0.0, metrics=("sdr", "lsd"), **changes):
    """A tested run whose tracks run from hard to easy. Returns each track's score."""
    noise = np.random.default_rng(list(name.encode())).normal(0, 0.3, (len(tracks), len(SOURCES)))
    values = lead + noise + 3 * np.arange(len(tracks))[:, None]
    report = sep.Report(
        Score(track, source, system, metric, value)
        for track, row in zip(tracks, values.tolist(), strict=True)
        for source, own in zip(SOURCES, row, strict=True)
        for system, value in (("estimate", own), ("floor", floor), ("ceiling", 40.0))
        for metric in metrics
    )
    report.raw, folder = changes.pop("raw", False), Path(name, changes.pop("results", "test"))
    report.save(folder / "scores.json")
    model = {"class_path": changes.pop("model", "not.installed.Mine"), "init_args": changes}
    config = {"seed_everything": seed, "model": model, "trainer": {"default_root_dir": name}}
    for path in (folder, folder.parent):
        (path / "config.yaml").write_text(yaml.safe_dump(config))
    Path(name, "run.json").write_text("{}")
    return values.mean(axis=1)


def test_its_tests_and_intervals_are_scipys_on_seeds_pooled_by_track(command):
    leads = {0.1: 0.0, 0.2: 1.0, 0.3: 0.05, 0.4: -2.0}
    scores = {
        rate: np.array([write_run(f"{rate}-{n}", lead, n, rate=rate, width=8) for n in range(3)])
        for rate, lead in leads.items()
    }
    runs = [f"{rate}-{seed}" for seed in range(3) for rate in (0.2, 0.1, 0.3, 0.4)]
    files = ["--json", "a.json", "--csv", "a.csv", "--plot", "a.png"]
    outcome = command("compare", *runs, "--reference", "0.1-2", *files)
    groups = json.loads(Path("a.json").read_text())["groups"]
    assert [group["label"] for group in groups] == [f"model.rate={rate}" for rate in leads]
    assert [group["verdict"] for group in groups] == ["reference", "better", "unclear", "worse"]

    reference = scores[0.1].mean(axis=0)
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    for group, row, own in zip(groups, rows, scores.values(), strict=True):
        pooled = own.mean(axis=0)
        ends = stats.ttest_1samp(pooled, 0).confidence_interval()
        assert [group["score"][end] for end in ("low", "high")] == pytest.approx(ends)
        assert float(row["mean"]) == pytest.approx(own.mean())
        assert float(row["seed_std"]) == pytest.approx(own.mean(axis=1).std(ddof=1))
        assert f"{own.mean():.2f} ± {ends.high - own.mean():.2f}" in outcome.out
        if paired := group["paired"]:
            ends = stats.ttest_rel(pooled, reference).confidence_interval()
            assert [paired["difference"][end] for end in ("low", "high")] == pytest.approx(ends)
            assert paired["p"] == pytest.approx(stats.wilcoxon(pooled, reference).pvalue)
    assert groups[1]["paired"]["p_holm"] == pytest.approx(3 * 2 / 2**9)
    assert [row["model.rate"] for row in rows] == ["0.1", "0.2", "0.3", "0.4"]
    assert imread("a.png").std() > 0.05


def test_a_lower_lsd_is_better_and_one_source_can_be_chosen():
    write_run("a", rate=1), write_run("b", lead=-2, rate=2)
    assert sep.compare(["a", "b"], metric="lsd").groups[1].verdict == "better"
    stored = json.loads(Path("b/test/scores.json").read_text())["sources"]["hiss"]["estimate"]
    mean = sep.compare(["a", "b"], source="hiss").groups[1].score["value"]
    assert mean == pytest.approx(stored["sdr"])


def test_a_protocol_of_medians_also_shows_its_own_figure():
    write_run("a", metrics=["bss_sdr"])
    stored = json.loads(Path("a/test/scores.json").read_text())["all"]["estimate"]
    assert sep.compare("a").groups[0].median == pytest.approx(stored["bss_sdr"])


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"tracks": TRACKS[:-1]}, [], "b: has no sdr for the track track8"),
        ({"tracks": [*TRACKS, "more"]}, [], "a: has no sdr for the track more"),
        ({"floor": 0.5}, [], "b: its track track0 is other audio"),
        ({"metrics": ["sdr", "bss_sdr"]}, [], "b: has the protocols global, museval"),
        ({"raw": True}, [], "b: scored the method's own output"),
        ({"results": "validate"}, [], "b: has no scores of `test`"),
        ({}, ["--metric", "bss_sdr"], "a: has no bss_sdr"),
        ({}, ["--source", "hun"], "did you mean hum?"),
        ({}, ["b/test"], "give it once"),
        ({}, ["a/run.json"], "a/run.json: is damaged"),
        ({}, ["--json", "b/test/scores.json", "--overwrite"], "would be replaced"),
        ({}, ["--csv", "x", "--latex", "x"], "would be replaced"),
    ],
)
def test_what_cannot_be_compared_is_refused_in_one_line(command, changes, flags, message):
    write_run("a", rate=1), write_run("b", rate=2, **changes)
    outcome = command("compare", "a", "b", *flags)
    assert (outcome.code, outcome.out, len(outcome.errors)) == (1, "", 1)
    assert message in outcome.errors[0]


def test_groups_are_named_by_their_method_and_by_what_varies_within_it(command):
    write_run("a", model="lightning_sep.Blind", method="nmf")
    write_run("b", rate=1, width=8), write_run("c", rate=2, width=8, raw=True)
    write_run("d", rate=1, width=8)
    outcome = command("compare", *"abcd", "--mix-outputs", "--json", "a.json")
    labels = [group["label"] for group in json.loads(Path("a.json").read_text())["groups"]]
    assert labels == [
        "nmf",
        "Mine model.rate=1 score.raw=false",
        "Mine model.rate=2 score.raw=true",
    ]
    assert "d repeats the settings and the seed of b" in outcome.warnings[0]


def test_a_run_stands_for_its_latest_test_and_two_of_them_are_not_seeds():
    for lead, folder in enumerate(("test", "test-2", "test-10")):
        latest = write_run("a", lead, results=folder)
    assert sep.compare("a").groups[0].score["tracks"] == pytest.approx(latest)
    assert len(sep.compare(["a/test", "a/test-2"]).groups) == 2


def test_a_users_text_stays_text_in_csv_and_latex():
    write_run("a", note="plain"), write_run("b", 2, note="=50% & \\input{x}_1\n")
    comparison = sep.compare(["a", "b"])
    assert list(csv.reader(comparison.to_csv().splitlines(True)))[2][-1].startswith("'=50%")
    (line,) = (line for line in comparison.to_latex().splitlines() if "50" in line.split(" & ")[0])
    assert line.startswith(r"model.note==50\% \& \textbackslash{}input\{x\}\_1\textbackslash{}n &")
    assert r"\textbf{" in line
