"""Bringing a checkpoint of an earlier format up to date, in memory. The file is left as it is."""

from typing import Any

import torch

from lightning_sep.core.registry import method_classes
from lightning_sep.settings.specs import find_class
from lightning_sep.settings.upgrade import upgrade, upgrade_weights


def from_version_1(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """Version 1 had flat settings, and kept our variants under the papers' names."""
    method, settings = header["method"], dict(checkpoint.get("hyper_parameters", {}))
    if method == "flow-posterior":  # Lightning left out any argument of the name `frame`.
        settings["frame"] = checkpoint["state_dict"]["encoder.start.weight"].shape[1]
    name = method_classes()[method].__name__
    spec = upgrade({"class_path": name, "init_args": settings})
    header["method"] = find_class(spec["class_path"]).name
    checkpoint["hyper_parameters"] = spec["init_args"]

    def upgraded(weights: dict[str, Any]) -> dict[str, Any]:
        weights = upgrade_weights(name, weights)
        if header["method"] == "ssgan":  # With no decay, the average was a copy of the generator.
            return {key: each for key, each in weights.items() if not key.startswith("ema_")}
        return weights

    checkpoint["state_dict"] = upgraded(checkpoint["state_dict"])
    if header.get("best"):
        header["best"]["weights"] = upgraded(header["best"]["weights"])
    if "fits" in checkpoint:
        _adopt_first_fit(checkpoint)
    if header["method"] == "ddsp" and "optimizer_states" in checkpoint:
        _split_off_encoder(checkpoint)


def from_version_2(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """MaskGAN held its own average of the generator, which a callback now holds."""
    weights = checkpoint["state_dict"]
    if not any(key.startswith("ema_generator.") for key in weights):
        return

    def averaged(weights: dict[str, Any]) -> dict[str, Any]:
        keys = [key for key in weights if not key.startswith("ema_generator.")]
        return {key: weights.get(f"ema_{key}", weights[key]) for key in keys}

    checkpoint["state_dict"] = averaged(weights)
    checkpoint["current_model_state"] = {key: weights[key] for key in checkpoint["state_dict"]}
    checkpoint["averaging_state"] = {"n_averaged": torch.tensor(checkpoint["global_step"] + 1)}
    if header.get("best"):
        header["best"]["weights"] = averaged(header["best"]["weights"])


def _adopt_first_fit(checkpoint: dict[str, Any]) -> None:
    """Deep Audio Prior's module held one dummy weight, and its generators were kept beside it."""
    fit = checkpoint["fits"][0]
    weights = fit["weights"] if fit else {}
    checkpoint["state_dict"] = {f"model.{key}": each for key, each in weights.items()}
    if "optimizer_states" in checkpoint:
        checkpoint["optimizer_states"] = [fit["optimizer"]] if fit else []


def _split_off_encoder(checkpoint: dict[str, Any]) -> None:
    """DDSP had one learning rate. Mini-Conv-TasNet, whose weights came last, now has its own."""
    statistics = ("running_mean", "running_var", "num_batches_tracked")
    keys = [key for key in checkpoint["state_dict"] if not key.endswith(statistics)]
    count = sum(key.startswith("encoder.") for key in keys)
    state = checkpoint["optimizer_states"][0]
    (group,) = state["param_groups"]
    parts = group["params"][:-count], group["params"][-count:]
    state["param_groups"] = [group | {"params": part} for part in parts]
