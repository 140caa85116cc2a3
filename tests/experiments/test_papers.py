"""Each paper's command, on a tiny run of its recipe and a small copy of its dataset's layout."""

import json
from pathlib import Path

import pytest
import torch
import yaml

from experiments import __main__ as entry
from experiments.papers.ddsp import Targets, errors
from experiments.papers.instglow import TableI
from experiments.papers.published import is_measured
from lightning_sep.audio.recording import Recording
from lightning_sep.methods.ddsp import DDSP, Decoder, TCNEncoder
from lightning_sep.methods.ddsp.controls import Controls
from tests.device.recipes import (
    DECODERS,
    GAN,
    GLOW,
    OPEN_UNMIX,
    TCN,
    UNET,
    WAVEFORM_FLOW,
    run_command,
)
from tests.runs import QUICK, flags
from tests.signals import RATE, noise, save, stem_folders, tone
from tests.system.jobs import CONFIGS

pytestmark = pytest.mark.filterwarnings("ignore:.*found in sys.modules")
FOUR = {"bass": 110, "drums": 290, "other": 470, "vocals": 830}
TINY = {key: value for key, value in QUICK.items() if key != "data.sources"}
TINY |= {"trainer.limit_val_batches": 0, "search.steps": 1}


def sound(hz, seed):
    return tone(hz, 2.2) + noise(round(2.2 * RATE), seed=hz + seed, level=0.01)


def save_songs(*folders):
    for seed, folder in enumerate(folders):
        for name, hz in FOUR.items():
            save(Path(folder, f"{name}.wav"), sound(hz, seed))


def save_slakh(*folders):
    classes = dict(zip(("Bass", "Drums", "Guitar", "Piano"), FOUR.values(), strict=True))
    for seed, folder in enumerate(map(Path, folders)):
        for index, hz in enumerate(classes.values()):
            save(folder / "stems" / f"S0{index}.flac", sound(hz, seed))
        stems = {f"S0{index}": {"inst_class": name} for index, name in enumerate(classes)}
        (folder / "metadata.yaml").write_text(yaml.safe_dump({"stems": stems}))


def fit(run, configs, settings):
    argv = [word for name in configs.split() for word in ("--config", CONFIGS / f"{name}.yaml")]
    run_command("fit", *argv, *flags(TINY | settings), "--trainer.default_root_dir", run)


@pytest.fixture
def tables(monkeypatch):
    """Runs a command, and gives a function from the start of a table's title to its rows."""
    monkeypatch.setattr("sys.argv", ["experiments"])
    monkeypatch.setattr("experiments.measuring.records.commit", lambda: "0000000")

    def run(*argv):
        entry.main([*map(str, argv), "--json", "tables.json", "--overwrite"])
        found = json.loads(Path("tables.json").read_text())["tables"]
        return lambda start: next(rows for title, rows in found.items() if title.startswith(start))

    return run


def by_label(rows):
    return {next(iter(row.values())): row for row in rows}


def test_instglow_on_musdb18_and_on_slakh2100(tables):
    save_songs(
        "data/musdb18/train/A - One", "data/musdb18/train/B - Two", "data/musdb18/test/C - 3"
    )
    save_slakh(*(f"data/slakh2100/{split}/Track{n}" for n, split in enumerate(("train", "test"))))
    small = GLOW | {"model.sample_rate": RATE}
    fit("glow", "instglow/paper instglow/musdb18", small)
    fit("unmix", "supervised/open-unmix data/musdb18", OPEN_UNMIX)
    table = tables("instglow", "--run", "glow", "--baseline", "unmix")
    rows = by_label(table("The paper's table I"))
    assert rows["published, on MUSDB18: InstGlow-MLE"]["accompaniment"] == 9.82
    for method in ("InstGlow-MLE", "InstGlow-MAP", "baseline: unmix", "mixture baseline"):
        assert all(rows[method][s] < rows["oracle masks"][s] for s in (*FOUR, "accompaniment"))
    assert set(by_label(table("Figure 2"))) == set(FOUR)
    assert Path("runs/instglow-likelihoods.png").exists()

    fit("two", "instglow/paper instglow/musdb18", small | {"data.sources": "[bass,drums]"})
    fit("slakh", "instglow/paper instglow/slakh2100", small)
    submix = "--data", CONFIGS / "instglow/slakh2100-submix.yaml"
    table = tables("instglow", "--run", "slakh", "--priors", "two", *submix, "--baseline", "unmix")
    rows = by_label(table("The paper's table I"))
    assert set(rows["InstGlow-MLE"]) == set(rows["published, on Slakh2100: InstGlow-MLE"])
    assert set(rows["baseline: unmix"]) == {"method", "bass", "drums"}


def test_the_accompaniment_is_scored_as_the_sum_of_three_stems():
    references = {name: tone(hz, 1, 22_050)[None] for name, hz in FOUR.items()}
    recording = Recording("song", 22_050, sum(references.values()), references)
    swapped = references | {"bass": references["drums"], "drums": references["bass"]}
    table = TableI()
    table.add("swapped", {name: 0.9 * stem for name, stem in swapped.items()}, recording)
    (row,) = table.rows()
    assert row["accompaniment"] == pytest.approx(20, abs=0.01)
    assert row["bass"] < 0


def test_deep_audio_prior_on_universal150(tables):
    for name, hz in {"dog": 300, "violin": 900}.items():
        save(Path(f"data/universal150/test/pair/{name}.wav"), sound(hz, 0)[:RATE])
    fit("dap", "dap/paper data/universal150", UNET | {"model.steps": 2, "trainer.max_steps": 2})
    table = tables("dap", "--run", "dap")
    means, ratios = by_label(table("Tables 1")), by_label(table("Tables 2"))
    assert means["oracle masks"]["LSD"] < means["mixture baseline"]["LSD"] / 5
    for name in ("NMF", "RPCA", "KAM"):
        assert ratios[name]["SDR"] == 100 * (means["Deep Audio Prior"]["SDR"] > means[name]["SDR"])
        assert ratios[name]["LSD"] == 100 * (means["Deep Audio Prior"]["LSD"] < means[name]["LSD"])
    ablated = by_label(table("Figures 8 and 9"))
    assert ablated["Deep Audio Prior"] == means["Deep Audio Prior"]
    assert ablated["w/o 1D"]["SDR"] != means["Deep Audio Prior"]["SDR"]


def test_ssgan_on_dsd100(tables):
    save_songs(*(f"moved/Sources/{part}/{n} - A - B" for part in ("Dev", "Test") for n in (1, 2)))
    small = {"model.sample_rate": RATE, "model.n_fft": 64, "model.hop_length": 32}
    fit("gan", "ssgan/paper", GAN | small | {"data.root": "moved"})
    Path("moved").rename("dsd")
    table = tables("ssgan", "--run", "gan", "--data-root", "dsd")
    tests = by_label(table("Two-sided"))
    assert set(tests) == {"a fixed mask", "NMF"}
    # With two tracks a side, the exact two-sided p-values are 1/3, 2/3 and 1.
    assert all(round(3 * tests["a fixed mask"][source], 6) in (1, 2, 3) for source in FOUR)
    assert by_label(table("The raw output's lead"))["a fixed mask"]["lead in mean SDR"] < 0
    scores = {k: row["mean global SDR"]["value"] for k, row in by_label(table("The test")).items()}
    for name, row in by_label(table("The masked output's lead")).items():
        assert row["lead"]["value"] == pytest.approx(scores["SSGAN, with masks"] - scores[name])
    assert Path("runs/ssgan-boxes.png").exists()


def test_ddsp_on_the_reports_split_of_dsd100(tables):
    songs = "Test/021 - James May - On The Line", "Dev/070 - James May - All Souls Moon"
    save_songs(*(f"data/dsd100/Sources/{song}" for song in (*songs, "Test/001 - Other - Song")))
    small = {"model.decoder.hidden_size": 4, "model.decoder.n_harmonics": 4}
    fit("synth", "ddsp/paper", TCN | DECODERS | small | {"trainer.max_steps": 1})
    table = tables("ddsp", "--run", "synth")
    for title in ("Table 1", "Table 2", "Table 3"):
        assert set(by_label(filter(is_measured, table(title)))) == {"vocals", "bass", "drums"}
        assert "published, on DSD100: vocals" in by_label(table(title))
    assert len(by_label(table("Table 4, over"))["raw"]["mean global SDR"]["tracks"]) == 1
    counts = [row["million parameters"] for row in filter(is_measured, table("Table 5"))]
    assert counts[2] == pytest.approx(counts[0] + 3 * counts[1])


def test_the_voiced_f0_error_leaves_out_the_rests():
    solo = torch.cat([tone(220, 1, 16_000), torch.zeros(16_000)])[None]
    model = DDSP(["a"], encoder=TCNEncoder(n_blocks=1), decoder=Decoder(4, 1))
    targets = Targets(Recording("track", 16_000, solo, {"a": solo}), model)
    notes, loudness_db = targets.controls
    found = errors(Controls(torch.full_like(notes, 57), loudness_db), targets, 0)  # 220 Hz
    assert found["voiced f0 L1, Hz"] < 3 < 20 < found["f0 L1, Hz"]


def test_the_thesis_on_the_oscillators_and_on_musdb18(tables):
    small = WAVEFORM_FLOW | {"model.steps": 1, "model.fine_tuning_steps": 1, "trainer.max_steps": 2}
    toy = {"data.test_mixtures": 2, "data.test_seconds": 0.5, "data.valid_seconds": 0.1}
    fit("toy", "flowavenet/paper flowavenet/small", small | toy)
    priors = {"model.priors": "toy/checkpoints/last.ckpt", "model.encoder.dilations": "[1]"}
    fit("elbo", "flowavenet/elbo flowavenet/elbo-small", priors)
    table = tables("flowavenet", "--run", "toy", "--posterior", "elbo")
    assert {"Langevin, raw", "the posterior, raw"} < set(by_label(table("The test split")))

    table = tables("flowavenet", "--run", "toy", "--posterior", "elbo", "--diagnose")
    samplers = {name: row["SDR"]["value"] for name, row in by_label(table("Langevin")).items()}
    assert samplers["one sample, from the true sources"] > samplers["one sample"]
    encoded, true = table("The negative ELBO")
    assert true["mixing"] < encoded["mixing"]

    table = tables("flowavenet-repaired", "--run", "toy", "--tracks", 1)
    scores = {name: row["sdr"]["value"] for name, row in by_label(table("Mean global")).items()}
    assert len(set(scores.values())) == len(scores)

    save_songs("data/musdb18/train/A - One", "data/musdb18/test/C - Three")
    fit("music", "flowavenet/paper flowavenet/musdb18", small | {"model.sample_rate": 4900})
    crosses = tables("flowavenet", "--run", "music", "--pieces", 2)("Cross-likelihoods")
    assert {key for row in crosses for key in row} > {f"under {source}" for source in FOUR}


def test_the_diffusion_priors_ablations_change_the_runs_own_search(tables, dataset):
    small = {"model.network.n_stages": 1, "model.sample_rate": RATE, "data.root": dataset}
    fit("priors", "diffusion/cpu", small | {"model.n_fft": 128, "model.hop_length": 64})
    stem_folders(Path("more"), train=5, test=1, seconds=0.5)
    rows = tables("diffusion", "--run", "priors", "--data-root", "more")("Mean global SDR")
    assert len({row["sdr"]["value"] for row in rows}) == len(rows) == 6


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["--run", "nowhere"], "nowhere: has no checkpoints/last.ckpt"),
        (["--data-root", "dsd"], "add --run"),
        (["--run", "any", "--publish"], "use --json"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_trains(tables, argv, cause):
    with pytest.raises(SystemExit, match=cause):
        tables("ssgan", *argv)
