"""Training the shipped recipes for the tables."""

from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from experiments.measuring.records import Row, commit
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.run_folder import RunFolder
from tests.system.jobs import CONFIGS, finish, fit_argv, launch, witnessed

TRAINING_TIMEOUT_SECONDS = 4 * 3600
DASHBOARD_HOOKS = f"[Callback]{Dashboard.__qualname__}.on_"
"""How the actions of the dashboard start in a report of Lightning's profiler."""


def config_paths(configs: str) -> list[Path]:
    """The files of some shipped configs, which are given in order as `ssgan/paper ssgan/small`."""
    return [CONFIGS / f"{name}.yaml" for name in configs.split()]


def merged_config(configs: str) -> Any:
    """Shipped configs as one plain dict, for building a model without a run."""
    merged = OmegaConf.merge(*map(OmegaConf.load, config_paths(configs)))
    return OmegaConf.to_container(merged, resolve=True)


def trained(configs: str, root: Path | None, run: Path, *extra: object) -> tuple[Path, Row]:
    """Train on one core, unless `run` has finished already.

    Args:
        configs: Shipped configs in order, such as `ssgan/paper ssgan/small`.

    Returns:
        Its checkpoint, and the columns that say how long it took and at which commit.
    """
    argv: list[object] = [arg for path in config_paths(configs) for arg in ("--config", path)]
    argv += ["--data", "StemFolders", "--data.root", root] if root else []
    argv += ["--config", CONFIGS / "trainer" / "wandb.yaml", *extra]
    argv += ["--trainer.profiler", "simple"]  # It times the dashboard.
    run.parent.mkdir(parents=True, exist_ok=True)
    if not (run / "rank0.pt").exists():
        log = run.with_suffix(".log")
        run.with_suffix(".commit").write_text(commit())
        finish([launch(fit_argv(run, 1, *argv), log)], log, TRAINING_TIMEOUT_SECONDS)
    seen = witnessed(run)
    dashboard_seconds = sum(
        seconds for action, seconds in seen["profile"].items() if action.startswith(DASHBOARD_HOOKS)
    )
    times = {
        "min to train": seen["core_seconds"] / 60,
        "% dashboard": 100 * dashboard_seconds / seen["seconds"],
        "trained at": run.with_suffix(".commit").read_text(),
    }
    return RunFolder(run).checkpoint, times


RECIPES = {
    "remix-masks": "remix-masks/cpu",
    "nmf-dictionaries": "nmf-dictionaries/cpu",
    "conv-tasnet-small": "supervised/conv-tasnet supervised/conv-tasnet-small",
    "nice-prior": "instglow/nice-prior",
    "diffusion": "diffusion/cpu",
    "ddsp-repaired": "ddsp/paper ddsp/small ddsp/repaired",
    "mask-gan": "ssgan/mask-gan",
    "comb-synth": "ddsp/comb-synth",
    "spectral-flow": "flowavenet/spectral-flow",
    "distilled-posterior": "flowavenet/distilled-posterior",
    "flow-posterior": "flowavenet/elbo flowavenet/elbo-small",
    **{name: f"{name}/paper {name}/small" for name in ("instglow", "ssgan", "ddsp", "flowavenet")},
}
"""The configs behind each method's name in the results."""


PRIORS = {"distilled-posterior": "spectral-flow", "flow-posterior": "flowavenet"}


def shipped_run(
    method: str, root: Path | None, runs: Path, seed: int, *extra: object, suffix: str = ""
) -> tuple[Path, Row]:
    """`trained`, for one of the `RECIPES`. With no root, on the oscillators.

    Args:
        extra: Flags that change the recipe. The run then needs a `suffix` to its name.
    """
    run = runs / (root.name if root else "oscillators") / f"{method}{suffix}-seed{seed}"
    argv: list[object] = ["--seed_everything", seed, *([] if root else ["--data", "Oscillators"])]
    if method in PRIORS:
        argv += ["--model.priors", shipped_run(PRIORS[method], root, runs, seed)[0]]
    return trained(RECIPES[method], root, run, *argv, *extra)
