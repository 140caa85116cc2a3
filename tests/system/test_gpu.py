"""`make gpu-test`, on a CPU and at a tiny size."""

import re
import shutil
from pathlib import Path

import pytest
import torch
from torch import nn

from tests.device.counting import NAME
from tests.device.process import on_second_device
from tests.system import gpu, jobs
from tests.system.gpu_probes import loss_and_gradient
from tests.system.papers import PAPERS

TINY = "gpu --tiny --accelerator cpu --precisions float32 --no-compile"


def cells_of(out, title):
    """The rows of one printed table, by recipe."""
    heading, _, *rows = out.split(title)[1].split("\n\n")[1].splitlines()
    names, *rows = ([cell.strip() for cell in row.split("|")[1:-1]] for row in (heading, *rows))
    return {row[0]: dict(zip(names, row, strict=True)) for row in rows}


def test_every_paper_is_timed_and_compared(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", TINY.split())
    assert gpu.main() == 0
    out = capsys.readouterr().out
    speeds, differences = cells_of(out, "One device"), cells_of(out, "A step in float32")
    assert set(speeds) == set(differences) == set(PAPERS)
    assert set(PAPERS) == {path.parent.name for path in jobs.CONFIGS.glob("*/paper.yaml")}
    assert all(float(row["gradient"]) < 1e-6 for row in differences.values())
    assert all(0 < float(row["% waiting for data"]) < 100 for row in speeds.values())
    hours, per_second = (float(speeds["instglow"][key]) for key in ("hours", "steps/s"))
    assert hours * 3600 * per_second == pytest.approx(28_000, rel=0.02)  # Its small.yaml's steps.


def test_a_failing_recipe_is_named_and_hides_no_other(monkeypatch, capsys):
    monkeypatch.setattr(jobs, "CONFIGS", shutil.copytree(jobs.CONFIGS, Path.cwd() / "configs"))
    Path("configs/ssgan/small.yaml").write_text("model: [")
    monkeypatch.setattr("sys.argv", f"{TINY} --papers ssgan flowavenet".split())
    assert gpu.main() == 1
    out, err = capsys.readouterr()
    results = {paper: row["result"] for paper, row in cells_of(out, "One device").items()}
    assert results == {"ssgan": "FAILED", "flowavenet": "ok"}
    assert re.fullmatch(r"error: ssgan-float32-x1: .*small\.yaml.* not valid YAML.*\n", err)


@pytest.mark.parametrize(("gradient", "fails"), [("0.001", False), ("0.5", True), ("NaN", True)])
def test_a_step_that_differs_from_the_cpus_fails(gradient, fails):
    Path("times.json").write_text('{"steps_per_second": 1}')
    Path("differences.json").write_text(f'{{"loss": 0, "gradient": {gradient}}}')
    gpu.read_outcome(fit := gpu.Fit("dap", "float32"), 0, Path(), Path("log"))
    assert ("gradient differs" in fit.failure) == fails


def test_scaling_counts_the_examples_of_all_devices():
    times = {"peak_bytes": 1, "waiting": 0, "recipe_steps": 1}
    fits = [
        gpu.Fit("ddsp", "bf16", devices=devices, times=times | {"steps_per_second": speed})
        for devices, speed in ((1, 10), (4, 9))
    ]
    (row,) = gpu.tables(fits)["All devices, each with a whole batch"]
    assert row["examples/s over one device's"] == pytest.approx(3.6)


def test_with_no_gpu_it_fails_and_says_what_to_do(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    monkeypatch.setattr("sys.argv", ["gpu"])
    with pytest.raises(SystemExit, match=r"sees no GPU.*--tiny"):
        gpu.main()


class Noisy(nn.Linear):
    def loss_terms(self, batch):
        noisy = batch["x"] + torch.randn_like(batch["x"]) * torch.rand(5, device=batch["x"].device)
        return {"square": self(nn.Dropout(0.5)(noisy)).square().mean()}


def steps_on_both_devices():
    module, batch = Noisy(5, 3), {"x": torch.ones(4, 5)}
    return [loss_and_gradient(module, batch, torch.device(name)) for name in ("cpu", NAME)]


def test_both_devices_get_the_same_noise_and_dropout():
    torch.testing.assert_close(*on_second_device(steps_on_both_devices))
