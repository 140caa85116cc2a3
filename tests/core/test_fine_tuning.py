"""`--init_from`, and what `--ckpt_path` may not be mistaken for."""

import shutil
from pathlib import Path

import pytest
import torch

from lightning_sep.baselines import NmfDictionaries, RemixMasks
from lightning_sep.contracts import SourcePrior
from lightning_sep.core.checkpoints import HEADER, load_module, settings_of
from lightning_sep.core.fine_tuning import init_from
from tests.runs import RUN, last_checkpoint, small_masks
from tests.signals import noise, stem_folders
from tests.system.jobs import same_weights

V1 = Path(__file__).parents[1] / "released" / "v1"
OLD = Path("old/checkpoints/last.ckpt")
WITH_SOURCES = """conv-tasnet ddsp-cpu ddsp-decoders ddsp-paper flowavenet-cpu flowavenet-paper
    instglow-cpu instglow-paper mini-conv-tasnet nmf-dictionaries remix-masks ssgan-cpu
    ssgan-paper"""


@pytest.fixture
def other(command, dataset):
    """Trains `old`, and gives another dataset of the same sources."""
    command("fit", *small_masks(dataset), "--trainer.default_root_dir", "old")
    return stem_folders(Path("other"), test=1, seconds=5)


def test_init_from_takes_the_weights_and_nothing_else(command, other, monkeypatch):
    first = {}
    monkeypatch.setattr(
        RemixMasks,
        "on_train_start",
        lambda self: first.update({key: each.clone() for key, each in self.state_dict().items()}),
    )
    argv = ["fit", *small_masks(other), *RUN, "--init_from", OLD, "--model.learning_rate", 1e-5]
    assert command(*argv, "--trainer.max_steps", 1).code == 0
    assert same_weights(first, load_module(OLD)[0].state_dict())
    saved = last_checkpoint("run")
    (optimizer,) = saved["optimizer_states"]
    assert optimizer["param_groups"][0]["initial_lr"] == 1e-5
    assert (saved["global_step"], optimizer["state"][0]["step"], saved[HEADER]["best"]) == (
        1,
        1,
        None,
    )

    command(*argv, "--trainer.default_root_dir", "whole")
    shutil.rmtree("old")
    assert command(*argv).code == 0
    assert same_weights(*(last_checkpoint(run)["state_dict"] for run in ("run", "whole")))
    assert command("test", "--config", "run/config.yaml").code == 0


def test_init_from_needs_no_config_and_names_the_fresh_sources(command, other):
    for path in other.rglob("hiss.wav"):
        path.rename(path.with_stem("wind"))
    argv = ["--data.root", other, "--trainer.max_steps", 1, "--data.batch_size", 1]
    outcome = command("fit", "--init_from", OLD, *argv, *RUN)
    assert outcome.code == 0
    assert outcome.notes == [f"note: fine-tuning the weights of {OLD}; wind will start fresh"]
    assert last_checkpoint("run")[HEADER]["sources"] == ["hum", "wind"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--ckpt_path {} --model.learning_rate 1e-5", "learning_rate (0.004 -> 1e-05)"),
        ("--ckpt_path {} --config slow.yaml", "fine-tune with --init_from"),
        ("--ckpt_path {} --optimizer AdamW", "cannot take optimizer"),
        ("--ckpt_path {} --model.hidden 3", "do not fit"),
        ("--ckpt_path {} --init_from {}", "give only one"),
        ("--init_from {} --model.hidden 3", "it differs in hidden"),
        ("--init_from {} --model NmfDictionaries", "do not fit"),
        ("--init_from {}.gone", "no such file"),
    ],
)
def test_what_a_checkpoint_cannot_honour_is_refused(command, other, flags, said):
    Path("slow.yaml").write_text("model: {init_args: {learning_rate: 1e-5}}")
    (error,) = command("fit", *small_masks(other), *RUN, *flags.format(OLD, OLD).split()).errors
    assert said in error
    assert not Path("run/checkpoints").exists()


def test_ckpt_path_keeps_its_best_weights_only_on_the_same_data(command, dataset, other):
    for run, root in (("same", dataset), ("new", other)):
        argv = ["--ckpt_path", OLD, "--trainer.max_steps", 5, "--trainer.default_root_dir", run]
        assert command("fit", *small_masks(root), *argv).code == 0
    assert (
        last_checkpoint("same")[HEADER]["best"]["sdr"]
        == last_checkpoint("old")[HEADER]["best"]["sdr"]
    )
    assert last_checkpoint("new")[HEADER]["best"] is None


def outputs_by_source(module):
    """What a module computes for each source from the same input, before sources compete."""
    module.eval().noise_std = 0
    mixture, count = noise(1, 2048), len(module.sources)
    if hasattr(module, "decoders"):
        parts = [torch.cat([w.flatten() for w in each.parameters()]) for each in module.decoders]
        outputs = [torch.stack(parts)[None]]
    elif isinstance(module, SourcePrior):
        outputs = [module.negative_log_likelihood(mixture[:, None].expand(-1, count, -1))]
    else:
        outputs = [module.estimate(mixture)] if hasattr(module, "estimate") else []
    return outputs + list(
        module.encoder_outputs(mixture) if hasattr(module, "encoder_outputs") else ()
    )


@pytest.mark.parametrize("run", WITH_SOURCES.split())
def test_each_source_keeps_its_weights_wherever_it_now_stands(run):
    old, checkpoint = load_module(V1 / "runs" / run / "checkpoints/last.ckpt")
    checkpoint[HEADER]["best"] = None
    for weights in old.parameters():  # Untrained sources may be alike.
        weights.data += 0.02 * torch.randn_like(weights)
    checkpoint["state_dict"] = {key: each.clone() for key, each in old.state_dict().items()}
    old.on_init_from()

    def fine_tuned(sources):
        module = type(old)(**settings_of(checkpoint) | {"sources": sources})
        return module, init_from(module, checkpoint, Path(run))

    swapped, fresh = fine_tuned(["low", "high"])
    assert fresh == []
    with torch.no_grad():
        pairs = list(zip(*(outputs_by_source(each) for each in (old, swapped)), strict=True))
    for before, after in pairs:
        assert not before.allclose(after)
        torch.testing.assert_close(after, before.flip(1), rtol=1e-3, atol=1e-3)

    wider, fresh = fine_tuned(["new", "low", "high"])
    assert fresh == ["new"]
    checkpoint |= {"state_dict": wider.state_dict(), HEADER: {"sources": list(wider.sources)}}
    assert same_weights(fine_tuned(["high", "low"])[0].state_dict(), old.state_dict())


def test_a_source_of_a_new_name_starts_as_in_a_new_module():
    old, new = NmfDictionaries(["a", "b"]), NmfDictionaries(["b", "c"])
    fresh = new.log_atoms[1].clone()
    init_from(new, {HEADER: {"sources": ["a", "b"]}, "state_dict": old.state_dict()}, Path())
    assert new.log_atoms[0].equal(old.log_atoms[1])
    assert new.log_atoms[1].equal(fresh)
