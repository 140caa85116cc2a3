"""A run's checkpoint holds its best weights and its last."""

import json
import logging
from pathlib import Path

import pytest
import torch

import lightning_sep as sep
from lightning_sep.baselines import RemixMasks
from lightning_sep.cli.main import main
from lightning_sep.core.checkpoints import HEADER
from tests.runs import small_masks
from tests.signals import bursts, save

KEY = "network.heights"


@pytest.fixture(scope="module")
def checkpoint(dataset, tmp_path_factory):
    """It validated at step 2, and trained for one step more."""
    run = tmp_path_factory.mktemp("run")
    argv = ["fit", *small_masks(dataset), "--trainer.max_steps", 3, "--model.steps", 3]
    assert main([*map(str, argv), f"--trainer.default_root_dir={run}"]) == 0
    return run / "checkpoints/last.ckpt"


@pytest.fixture
def stored(checkpoint):
    held = torch.load(checkpoint, weights_only=True)
    weights = {"best": held[HEADER]["best"]["weights"][KEY], "last": held["state_dict"][KEY]}
    assert not torch.equal(*weights.values())
    return weights


@pytest.mark.parametrize(("weights", "step"), [("best", 2), ("last", 3)])
def test_python_takes_the_chosen_weights_and_says_which(checkpoint, stored, caplog, weights, step):
    caplog.set_level(logging.INFO, "lightning_sep")
    loaded = sep.load(checkpoint=checkpoint, weights=weights)
    lightnings = RemixMasks.load_from_checkpoint(checkpoint, ckpt_weights=weights)
    for module in (loaded, lightnings):
        assert torch.equal(module.state_dict()[KEY], stored[weights])
    assert [f"using the {weights} weights (step {step}" in m for m in caplog.messages] == [True] * 2


def test_lightnings_own_loading_warns_that_it_takes_the_last(checkpoint, stored, caplog):
    module = RemixMasks.load_from_checkpoint(checkpoint)
    assert torch.equal(module.state_dict()[KEY], stored["last"])
    assert "and not the best weights (step 2" in caplog.text
    with pytest.raises(sep.InputError, match="did you mean last"):
        sep.load(checkpoint=checkpoint, weights="latest")


def test_the_commands_take_the_chosen_weights_and_scores_say_what_was_scored(
    command, checkpoint, dataset
):
    argv = ["test", "--ckpt_path", checkpoint, "--data.root", dataset]
    argv += ["--trainer.default_root_dir", "run", "--trainer.limit_test_batches", 1]
    best, last = command(*argv), command(*argv, "--ckpt_weights", "last", "--score.raw", "true")
    assert "using the best weights" in best.notes[0]
    assert "using the last weights" in last.notes[0]
    assert "Scored: the masked stems" in best.out
    assert "Scored: the method's own output" in last.out
    scores = [
        json.loads(Path(f"run/{name}/scores.json").read_text()) for name in ("test", "test-2")
    ]
    assert [score["raw"] for score in scores] == [False, True]
    assert scores[0]["all"]["estimate"]["sdr"] != pytest.approx(
        scores[1]["all"]["estimate"]["sdr"], abs=1e-4
    )

    save(Path("a.wav"), bursts())
    outcome = command("separate", "a.wav", "--checkpoint", checkpoint, "--weights=last", "-o", "o")
    assert "using the last weights" in outcome.notes[0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_trace_is_refused_since_it_would_hold_its_examples_stems(checkpoint):
    module = sep.load(checkpoint=checkpoint)
    with pytest.raises(sep.InputError, match="lightning-sep export"):
        module.to_torchscript(method="trace", example_inputs=torch.randn(1, 4000))
