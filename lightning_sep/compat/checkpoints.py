"""Bringing a checkpoint of an earlier format up to date, in memory. The file is left as it is."""

from typing import Any

import torch

from lightning_sep.compat.names import current_method
from lightning_sep.compat.specs import current_name, upgrade, upgrade_weights
from lightning_sep.storage.specs import (
    class_path_of,
    find_class,
    from_plain,
    is_defined,
    is_spec,
    parameters_of,
    users_classes,
)

VERSION_1_CLASSES = {
    "conv-tasnet": "SmallConvTasNet",
    "dap": "GeneratorEnsemble",
    "dap-paper": "DAP",
    "ddsp": "DDSP",
    "ddsp-decoders": "DDSPAutoencoders",
    "flow-posterior": "FlowPosterior",
    "flowavenet": "FloWaveNet",
    "instglow": "InstGlow",
    "mini-conv-tasnet": "MiniConvTasNet",
    "nmf-dictionaries": "NmfDictionaries",
    "remix-masks": "RemixMasks",
    "ssgan": "SSGAN",
}


def migrate(checkpoint: dict[str, Any]) -> None:
    """Bring a checkpoint up to today's format, in place. Its method must have been imported."""
    header = checkpoint["lightning_sep"]
    steps = _from_version_1, _from_version_2, _from_version_3, _from_version_4, _from_version_5
    for step in steps[header["format_version"] - 1 :]:
        step(checkpoint, header)
        header["format_version"] += 1


def _from_version_1(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """Version 1 had flat settings, and kept our variants under the papers' names."""
    method, settings = header["method"], dict(checkpoint.get("hyper_parameters", {}))
    if method not in VERSION_1_CLASSES:  # A user's own, which may be a subclass of ours.
        if checkpoint.get("fits", [None])[0]:
            _adopt_first_fit(checkpoint, checkpoint["fits"][0]["weights"])
        return
    if method == "flow-posterior":  # Lightning left out any argument of the name `frame`.
        settings["frame"] = checkpoint["state_dict"]["encoder.start.weight"].shape[1]
    name = VERSION_1_CLASSES[method]
    spec = upgrade({"class_path": name, "init_args": settings})
    header["method"] = find_class(spec["class_path"]).name
    checkpoint["hyper_parameters"] = spec["init_args"]

    def upgraded(weights: dict[str, Any]) -> dict[str, Any]:
        weights = upgrade_weights(name, weights)
        if header["method"] == "ssgan":  # With no decay, the average was a copy of the generator.
            return {key: value for key, value in weights.items() if not key.startswith("ema_")}
        return weights

    checkpoint["state_dict"] = upgraded(checkpoint["state_dict"])
    if header.get("best"):
        header["best"]["weights"] = upgraded(header["best"]["weights"])
    if "fits" in checkpoint:
        fit = checkpoint["fits"][0]
        _adopt_first_fit(checkpoint, fit["weights"] if fit else from_plain(spec).model.state_dict())
    if header["method"] == "ddsp" and "optimizer_states" in checkpoint:
        _split_off_encoder(checkpoint)


def _from_version_2(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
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


def _from_version_3(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """These masked each channel alike, in a fixed band."""
    header |= {"band": None, "uses_wiener_filter": False}


def _from_version_4(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """Our variant of Deep Audio Prior had the paper's name, and users' classes had no path."""
    header["method"] = current_method(header["method"])
    if "class" in header:
        header["class"] = current_name(header["class"])
    if scores := checkpoint.get("callbacks", {}).pop("Scoreboard", None):
        checkpoint["callbacks"]["MixtureFits"] = scores
    for key in checkpoint.keys() & {"hyper_parameters", "latent_search"}:
        checkpoint[key] = {name: _with_users_paths(v) for name, v in checkpoint[key].items()}


def _from_version_5(checkpoint: dict[str, Any], header: dict[str, Any]) -> None:
    """These did not say how many ranks trained them, or whether a validation was due."""
    header |= {"ranks": None, "before_validation": None}


def _with_users_paths(value: Any) -> Any:
    """A spec lists all of its class's arguments, which tells a user's class from our namesake."""
    if not (is_spec(value) and is_defined(name := value["class_path"])):
        return value
    arguments = {key: _with_users_paths(v) for key, v in value.get("init_args", {}).items()}
    namesakes = [find_class(name), *users_classes(name)]
    fitting = [cls for cls in namesakes if parameters_of(cls).keys() == arguments.keys()]
    return {"class_path": class_path_of(fitting[0]) if fitting else name, "init_args": arguments}


def _adopt_first_fit(checkpoint: dict[str, Any], weights: dict[str, Any]) -> None:
    """Deep Audio Prior's module held one dummy weight, and its generators were kept beside it."""
    fit = checkpoint["fits"][0]
    checkpoint["state_dict"] = {f"model.{key}": value for key, value in weights.items()}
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
