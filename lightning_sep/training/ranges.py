"""Refusing the numbers in a config that no run could use, before anything is built from them."""

import math
from collections.abc import Mapping
from typing import Any

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_SEED, MAX_STEPS, check_setting

TRAINER_RANGES: dict[str, tuple[float, float]] = {
    "accumulate_grad_batches": (1, 10**6),
    "check_val_every_n_epoch": (1, MAX_STEPS),
    "devices": (-1, 1_024),
    "gradient_clip_val": (-math.inf, math.inf),
    "log_every_n_steps": (0, MAX_STEPS),
    "num_nodes": (1, 10**5),
}
"""Lightning accepts more, and then divides by zero or never starts."""
OPTIMIZER_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("lr", "eps", "momentum", "weight_decay"), (0, 1e30)),
    **dict.fromkeys(("T_max", "step_size"), (1, MAX_STEPS)),
    "betas": (0, 1 - 1e-12),
}
"""For torch's optimisers and schedulers, which are built only once the data has been decoded."""
SECTIONS = "model data search score dashboard checkpoint optimizer lr_scheduler"


def check_ranges(config: Mapping[str, Any]) -> None:
    """Refuse the first such number of a parsed config."""
    check_setting("seed_everything", config["seed_everything"], (0, MAX_SEED))
    for name, value in config["trainer"].items():
        number = int(value) if name == "devices" and str(value).isdecimal() else value
        if isinstance(number, int | float):
            check_setting(f"trainer.{name}", number, TRAINER_RANGES.get(name, (-1, MAX_STEPS)))
    interval = config["trainer"]["val_check_interval"]
    if isinstance(interval, int | float) and interval <= 0:
        raise InputError(
            f"trainer.val_check_interval: {interval} is not above 0; give a number of batches, "
            "or for no validation pass --trainer.limit_val_batches 0"
        )
    for key in SECTIONS.split():
        _check(key, config.get(key))


def _check(key: str, value: Any) -> None:
    # A setting may be a dict by the names of sources, which are not themselves settings.
    if not isinstance(value, Mapping) or ("." in key and "class_path" not in value):
        check_setting(key, value)
        return
    # In the user's own class, a name may mean something else.
    path = value.get("class_path", "lightning_sep.")
    for name, setting in value.get("init_args", value).items():
        if path.startswith("lightning_sep."):
            _check(f"{key}.{name}", setting)
        elif path.startswith("torch.optim.") and name in OPTIMIZER_RANGES:
            check_setting(f"{key}.{name}", setting, OPTIMIZER_RANGES[name])
