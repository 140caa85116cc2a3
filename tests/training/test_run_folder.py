import csv
import json
from itertools import product
from pathlib import Path

import pytest
import torch
import yaml

from lightning_sep import separate
from lightning_sep.core.checkpoints import load_module
from lightning_sep.methods.instglow import InstGlow
from lightning_sep.training.checkpointing import LastCheckpoint
from tests.runs import RUN, last_checkpoint, logged, quick, small_glow
from tests.signals import hum_and_hiss, read, read_stems, save, snr
from tests.system.jobs import same_weights

ALWAYS_SAVE = ("--checkpoint.every_seconds", "1e-9")


def crash_before(monkeypatch, step):
    def crash(self, trainer, *_):
        if trainer.global_step == step:
            raise OSError("the node is lost")

    monkeypatch.setattr(LastCheckpoint, "on_train_batch_start", crash)


@pytest.mark.real_pictures
def test_a_run_keeps_everything_in_its_folder(command, dataset):
    outcome = command("fit", *small_glow(dataset), *RUN)
    sdr = [float(value) for _, name, value in logged("run") if name == "val/sdr"][-1]
    assert f"SDR at the last validation: {sdr:.1f} dB" in outcome.out
    assert [path.name for path in Path().iterdir()] == ["run"]
    assert {path.name for path in Path("run/dashboard").iterdir()} == {
        "mixture.wav",
        *(f"{kind}-{source}.wav" for kind in ("stem", "reference") for source in ("hum", "hiss")),
        "spectrograms.png",
        "masks.png",
        "tracks.csv",
    }
    names = {name for _, name, _ in logged("run")}
    assert names >= {"loss/nll/hum", "val/sdr", "val/sdr_floor", "val/sdr_ceiling", "val/sdr/hiss"}
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    assert config["model"]["init_args"]["sources"] == ["hiss", "hum"]


@pytest.mark.parametrize(("method", "step"), [*product(["instglow"], [1, 2, 3]), ("ssgan", 3)])
def test_a_run_that_crashed_resumes_as_if_it_had_not(command, dataset, monkeypatch, method, step):
    config = small_glow(dataset) if method == "instglow" else quick("ssgan/mask-gan", dataset)
    config += ["--model.penalty_interval", 1] if method == "ssgan" else []
    argv = ["fit", *config, *ALWAYS_SAVE, "--data.num_workers", step % 2]
    command(*argv, "--trainer.default_root_dir", "whole")
    with monkeypatch.context() as patch:
        crash_before(patch, step)
        assert command(*argv, *RUN).code == 1
    assert last_checkpoint("run")["global_step"] == step
    assert command(*argv, *RUN).code == 0
    whole, resumed = last_checkpoint("whole"), last_checkpoint("run")
    assert same_weights(whole["state_dict"], resumed["state_dict"])
    assert whole["lightning_sep"]["best"]["sdr"] == resumed["lightning_sep"]["best"]["sdr"]
    assert logged("run") == logged("whole")


def test_dap_resumes_from_the_middle_of_a_mixture(command, dataset, monkeypatch):
    argv = ["fit", *quick("dap/generator-ensemble", dataset), *ALWAYS_SAVE]
    argv += ["--model.steps", 4, "--trainer.max_steps", -1]
    command(*argv, "--trainer.default_root_dir", "whole")
    with monkeypatch.context() as patch:
        crash_before(patch, 6)
        assert command(*argv, *RUN).code == 1
    assert command(*argv, *RUN).code == 0
    assert read_stems(Path("run/stems/test1")).equal(read_stems(Path("whole/stems/test1")))
    assert Path("run/scores.json").read_text() == Path("whole/scores.json").read_text()


def test_dap_fits_one_file_and_may_be_given_more_steps(command):
    path = save(Path("song.wav"), sum(hum_and_hiss(1, 0).values()))
    argv = [
        "fit",
        *quick("dap/generator-ensemble", path),
        "--data",
        "MixtureFile",
        "--model.steps",
        9,
        *RUN,
    ]
    assert command(*argv).code == 0
    assert command(*argv, "--trainer.max_steps", 100).code == 0
    assert last_checkpoint("run")["global_step"] == 9
    assert read_stems(Path("run/stems/song")).shape == (2, 1, 8000)


def test_a_finished_run_says_so_and_may_only_be_made_longer(command, dataset):
    argv = ["fit", *small_glow(dataset), *RUN]
    command(*argv)
    before = Path("run/checkpoints/last.ckpt").read_bytes()
    again = command(*argv)
    assert again.code == 0
    assert "finished" in again.out
    refused = command(*argv, "--model.flow.hidden_channels", 16, "--trainer.max_steps", 2)
    assert refused.code == 1
    assert "model.flow.hidden_channels (8 -> 16), trainer.max_steps (4 -> 2)" in refused.errors[0]
    assert Path("run/checkpoints/last.ckpt").read_bytes() == before

    assert command(*argv, "--trainer.max_steps", 7).code == 0
    command(*argv, "--trainer.max_steps", 7, "--trainer.default_root_dir", "whole")
    assert last_checkpoint("run")["global_step"] == 7
    assert same_weights(*(last_checkpoint(run)["state_dict"] for run in ("run", "whole")))


def test_a_users_own_config_is_never_replaced(command, dataset):
    Path("config.yaml").write_text("mine: true")
    refused = command("fit", *small_glow(dataset), "--trainer.default_root_dir", ".")
    assert "config.yaml: belongs to no run" in refused.errors[0]
    assert Path("config.yaml").read_text() == "mine: true"


@pytest.mark.parametrize("where", ["loss", "gradient"])
def test_a_nan_stops_the_run_and_leaves_the_last_good_checkpoint(
    command, dataset, monkeypatch, where
):
    original = InstGlow.loss_terms

    def poisoned(self, batch):
        terms = original(self, batch)
        if self.global_step == 3 and where == "loss":
            terms["nll/hum"] = terms["nll/hum"] * torch.nan
        elif self.global_step == 3:
            terms["nll/hum"].register_hook(lambda gradient: gradient * torch.nan)
        return terms

    monkeypatch.setattr(InstGlow, "loss_terms", poisoned)
    outcome = command(
        "fit", *small_glow(dataset), *RUN, *ALWAYS_SAVE, "--trainer.val_check_interval", 9
    )
    assert outcome.code == 1
    assert ("loss/nll/hum is NaN" if where == "loss" else "the weights") in outcome.errors[0]
    checkpoint = last_checkpoint("run")
    assert checkpoint["global_step"] == 3
    assert all(weights.isfinite().all() for weights in checkpoint["state_dict"].values())


def test_separating_takes_the_weights_that_validated_best(command, dataset, monkeypatch):
    command(
        "fit", *small_glow(dataset), "--trainer.default_root_dir", "early", "--trainer.max_steps", 2
    )
    original = InstGlow.stems_of

    def worse_later(self, recording):
        gain = 1 if self.global_step == 2 else -1
        return {name: gain * stem for name, stem in original(self, recording).items()}

    monkeypatch.setattr(InstGlow, "stems_of", worse_later)
    command("fit", *small_glow(dataset), *RUN)
    chosen = load_module(Path("run/checkpoints/last.ckpt"))[0].state_dict()
    assert same_weights(chosen, last_checkpoint("early")["state_dict"])
    assert not same_weights(chosen, last_checkpoint("run")["state_dict"])


def test_the_weights_change_at_batch_size_one(command, dataset):
    argv = ["fit", *small_glow(dataset), *RUN, "--data.batch_size", 1]
    command(*argv)
    before = last_checkpoint("run")["state_dict"]
    command(*argv, "--trainer.max_steps", 5)
    after = last_checkpoint("run")["state_dict"]
    assert not any(after[key].equal(before[key]) for key in after if key.endswith("weight"))


def test_with_a_checkpoint_a_flag_changes_the_search_and_earlier_results_stay(command, dataset):
    command("fit", *small_glow(dataset), *RUN)
    argv = ["--ckpt_path", "run/checkpoints/last.ckpt", "--data.root", dataset]
    assert command("validate", *argv, "--data.valid_remixes", 1).code == 0
    assert command("test", *argv).code == 0
    flags = ["--search.steps", 9, "--search.loss", "SquaredError", "--score.protocols", "[museval]"]
    assert command("test", *argv, *flags).code == 0
    results = [Path("run", name) for name in ("test", "test-2")]
    searches = [yaml.safe_load((each / "config.yaml").read_text())["search"] for each in results]
    assert [search["steps"] for search in searches] == [2, 9]
    scores = [json.loads((each / "scores.json").read_text())["all"]["estimate"] for each in results]
    assert scores[0]["sdr"] != scores[1]["sdr"]
    assert len(list(Path("run/test-2/museval/test").glob("*.json"))) == 3


def test_score_raw_scores_what_separate_raw_gives(command, dataset):
    command("fit", *small_glow(dataset), *RUN)
    for raw in ("false", "true"):
        assert command("test", "--config", "run/config.yaml", "--score.raw", raw).code == 0
    true = {name: read(dataset / f"test/test0/{name}.wav")[0] for name in ("hum", "hiss")}
    for raw, folder in ((False, "test"), (True, "test-2")):
        stems = separate(sum(true.values()), 8000, checkpoint="run/checkpoints/last.ckpt", raw=raw)
        scores = json.loads(Path("run", folder, "scores.json").read_text())["tracks"]["test0"]
        assert scores["hum"]["estimate"]["sdr"] == pytest.approx(
            snr(stems["hum"], true["hum"]), abs=0.01
        )
        assert torch.allclose(sum(stems.values()), sum(true.values()), atol=1e-4) != raw


def test_a_method_that_learns_is_not_tested_untrained(command, dataset):
    assert "has to be trained" in command("test", *small_glow(dataset)).errors[0]


def test_a_name_that_looks_like_a_formula_stays_text_in_the_table(command):
    for name, samples in hum_and_hiss(0.5, 0).items():
        save(Path("set/test/=1+1", f"@{name}.wav"), samples)
    assert (
        command("test", *quick("dap/generator-ensemble", "set"), *RUN, "--model.steps", 2).code == 0
    )
    with open("run/test/dashboard/tracks.csv") as file:
        assert [row[:2] for row in csv.reader(file)][1] == ["'=1+1", "'@hiss"]
