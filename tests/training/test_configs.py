"""Every shipped config, found by glob, through the real command."""

import json
from pathlib import Path

import pytest
import torch
import yaml

from lightning_sep import separate
from lightning_sep.core.registry import cpu_methods
from tests.runs import FEW_CHAINS, RUN, flags, quick, small_glow
from tests.signals import read, read_stems
from tests.system.jobs import CONFIGS


def shipped(pattern):
    paths = [path for path in CONFIGS.glob(f"{pattern}.yaml") if not path.is_symlink()]
    return sorted(f"{path.parent.name}/{path.stem}" for path in paths)


ON_A_CPU = [
    config for name in cpu_methods() for config in shipped(f"{name}/cpu") + shipped(f"*/{name}")
]


@pytest.mark.parametrize("config", ON_A_CPU)
def test_a_cpu_config_fits_tests_predicts_and_separates(command, dataset, config):
    fewer = flags(FEW_CHAINS, "search.optimizer.") if config == "flowavenet/spectral-flow" else []
    assert command("fit", *quick(config, dataset), *fewer, *RUN).code == 0
    saved = ["--config", "run/config.yaml"]
    if config.startswith("dap"):
        saved += ["--model.steps", 3]
    table = command("test", *saved)
    assert table.code == 0
    assert all(word in table.out for word in ("hum", "hiss", "mixture", "oracle"))
    assert len(json.loads(Path("run/test/scores.json").read_text())["tracks"]) == 3

    assert command("predict", *saved).code == 0
    mixture = read(dataset / "test/test0/hum.wav")[0] + read(dataset / "test/test0/hiss.wav")[0]
    predicted = read_stems(Path("run/predict/stems/test0"))
    stems = separate(mixture, 8000, checkpoint="run/checkpoints/last.ckpt")
    assert all(stem.std() > 1e-3 * mixture.std() for stem in stems.values())
    if not config.startswith("dap"):  # That was fitted for fewer steps.
        torch.testing.assert_close(torch.stack([stems[name] for name in sorted(stems)]), predicted)


@pytest.mark.parametrize(
    "overlay",
    [
        c
        for c in shipped("*/*")
        if not c.endswith((*ON_A_CPU, "/paper", "/train", "/count", "/denoiser"))
        and c not in ("supervised/conv-tasnet", "supervised/hdemucs", "supervised/open-unmix")
        and not c.startswith("sweeps/")
    ],
)
def test_an_overlay_goes_on_a_config(command, monkeypatch, overlay):
    monkeypatch.setenv("SLURM_NNODES", "3")
    monkeypatch.setenv("SLURM_NTASKS_PER_NODE", "2")
    folder = overlay.split("/")[0]
    base = CONFIGS / ("instglow" if folder in ("data", "trainer") else folder) / "paper.yaml"
    base = base.with_stem("train") if folder in ("auto", "denoise", "extractor") else base
    base = base.with_stem("cpu") if folder == "diffusion" else base
    base = base.with_stem("elbo") if overlay.endswith("elbo-small") else base
    base = base.with_stem("conv-tasnet") if folder == "supervised" else base
    plain = command("fit", "--config", base, "--print_config")
    overlaid = command("fit", "--config", base, "-c", CONFIGS / f"{overlay}.yaml", "--print_config")
    assert overlaid.code == 0
    assert overlaid.out != plain.out
    batch_sizes = [
        yaml.safe_load(each.out)["data"]["init_args"]["batch_size"] for each in (plain, overlaid)
    ]
    own = yaml.safe_load((CONFIGS / f"{overlay}.yaml").read_text()).get("data", {})
    assert batch_sizes[1] == own.get("init_args", {}).get("batch_size", batch_sizes[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_configs_work_as_windows_saves_them(command, encoding):
    text = "# é\r\nmodel:\r\n  class_path: InstGlow\r\n  init_args:\r\n    learning_rate: 3e-4\r\n"
    Path("mine.yaml").write_bytes(text.encode(encoding))
    config = yaml.safe_load(command("fit", "--config=mine.yaml", "--print_config").out)
    assert config["model"]["init_args"]["learning_rate"] == 0.0003


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_config_may_name_a_file_beside_it(command, encoding):
    Path("mine").mkdir()
    Path("mine/model.yaml").write_text("class_path: InstGlow\ninit_args: {n_fft: 32}\n")
    Path("mine/all.yaml").write_text("model: model.yaml\n", encoding)
    outcome = command("fit", "-c", "mine/all.yaml", "--model.hop_length", 8, "--print_config")
    model = yaml.safe_load(outcome.out)["model"]["init_args"]
    assert (model["n_fft"], model["hop_length"]) == (32, 8)


def test_a_configs_values_reach_the_parser_unchanged(command):
    text = "model: {class_path: InstGlow, init_args: {sources: [🐦, 2024-01-01]}}\n"
    Path("mine.yaml").write_text(text + "trainer: {gradient_clip_val: .inf}", "utf-8")
    Path("link.yaml").write_text("mine.yaml")  # As git on Windows checks out a link.
    config = yaml.safe_load(command("fit", "-c", "link.yaml", "--print_config").out)
    assert config["model"]["init_args"]["sources"] == ["🐦", "2024-01-01"]
    assert config["trainer"]["gradient_clip_val"] == float("inf")


def test_a_source_that_is_nearly_a_settings_name_is_not_blamed(command):
    Path("mine.yaml").write_text("data: {init_args: {groups: {roots: [a]}, batch_size: many}}")
    (error,) = command("fit", "--model", "InstGlow", "-c", "mine.yaml").errors
    assert '"batch_size"' in error


def test_interpolation_reaches_across_files_and_flags(command):
    Path("mine.yaml").write_text("data:\n  init_args:\n    batch_size: ${model.init_args.warmup}\n")
    argv = [
        "--config",
        CONFIGS / "instglow/nice-prior.yaml",
        "--config",
        "mine.yaml",
        "--model.warmup",
        7,
    ]
    config = yaml.safe_load(command("fit", *argv, "--print_config").out)
    assert config["data"]["init_args"]["batch_size"] == 7


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        ("trainer: {max_stpes: 3}", "did you mean max_steps?"),
        ("trianer: {max_steps: 3}", "did you mean trainer?"),
        ("model: {init_args: {nfft: 3}}", "did you mean n_fft?"),
        ("model: {init_args: {flow: {init_args: {n_block: 3}}}}", "did you mean n_blocks?"),
        ("model: {init_args: {flow: {class_path: Glwo}}}", "did you mean Glow?"),
        ("model: {init_args: {flow: Critic}}", "Critic"),
        ("model: {init_args: {flow: {init_args: {n_blocks: 0}}}}", "n_blocks: 0"),
        ("model: {init_args: {hiden: 3}}", "did you mean hidden"),
        ("model: {init_args: {hidden: 3, flow: {init_args: {n_block: 3}}}}", "n_blocks?"),
        ("model: {init_args: 3}", "init_args"),
        ("model: {init_args: {hidden: 3}}\nsearch: [1]", "search"),
        ("model: {class_path: InstGlwo}", "did you mean InstGlow?"),
        ("model: {class_path: lightning_sep.methods.instglow.InstGlo}", "did you mean InstGlow?"),
        ("model: {class_path: nowhere.Flow}", "No module named 'nowhere'"),
        ("data: {init_args: {sources: 3}}", "key \"sources\": Expected a <class 'list'>. Got"),
        ("data: {class_path: MUSDB}", "did you mean MUSDB18?"),
        ("search: {optimizer: AdamSerch}", "did you mean AdamSearch?"),
        ("trainer: {callbacks: [EarlyStoping]}", "did you mean EarlyStopping?"),
        ("trainer: {accelerator: cpuu}", "cpuu"),
        ("model: {init_args: {hidden: many}}", "hidden"),
        ("model: {init_args: {hidden: 0}}", "hidden_channels: 0"),
        ("data: {init_args: {batch_size: '${model.init_args.hiden}'}}", "hiden"),
        ("data: {init_args: {sources: [hum, his]}}", "did you mean hiss?"),
        ("model:\n\tinit_args: {}", "mine.yaml: line 2"),
        (["--model.flow", "{n_blocks: [3"], "flow"),
        (["--model.hiden", "3"], "did you mean hidden"),
        (["--trainer.max_stpes=3"], "did you mean max_steps?"),
        (
            ["--config", "configs/dap/papr.yaml"],
            "did you mean configs/dap/paper.yaml?",
        ),
        (["--data.root", "nowhere"], "<track>/<source>.wav"),
        (["--data.root", "."], "has no train tracks; expected a folder of"),
    ],
)
def test_a_mistake_stops_before_training_in_one_line(command, dataset, mistake, cure):
    if isinstance(mistake, str):
        Path("mine.yaml").write_text(mistake)
        mistake = ["--config", "mine.yaml"]
    outcome = command("fit", *small_glow(dataset), *RUN, *mistake)
    assert outcome.code == 1
    assert len(outcome.errors) == 1
    assert cure in outcome.errors[0]
    assert not Path("run/checkpoints").exists()
