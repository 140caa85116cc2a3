"""The configs that come with the package, and with the methods that plug into it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def configs_folder() -> Path:
    """`configs/`: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def shipped_configs() -> dict[str, Path]:
    """Each config and job file, by a name such as `dap/generator-ensemble.yaml`."""
    paths = sorted(configs_folder().glob("*/[!.]*"))
    return {f"{path.parent.name}/{path.name}": path for path in paths}


@cache
def plugins() -> dict[str, str]:
    """The package of each method that another distribution provides, by the method's name."""
    from importlib.metadata import entry_points  # The default method starts sooner without.

    return {point.name: point.module for point in entry_points(group="lightning_sep.methods")}


def _configs_by_method() -> dict[str, Path]:
    """Our own methods' `cpu.yaml`, and the variants' configs beside each `paper.yaml`."""
    papers = {path.parent for path in configs_folder().glob("*/paper.yaml")}
    own = [path for path in configs_folder().glob("*/cpu.yaml") if path.parent not in papers]
    variants = [path for folder in papers for path in folder.glob("*.yaml")]
    return {path.stem: path for path in variants} | {path.parent.name: path for path in own}


def cpu_config(method: str) -> dict[str, Any]:
    """The resolved config with which a method runs on a CPU. It is empty if there is none."""
    path = _configs_by_method().get(method)
    if path is None and (module := plugins().get(method)):  # It keeps one in its own package.
        origin = getattr(find_spec(module), "origin", None)
        path = Path(origin).with_name("cpu.yaml") if origin else None
    if path is None or not path.exists():
        return {}
    # The default method has no config, and starts sooner without jsonargparse.
    from lightning_sep.core.config_files import resolved_sections

    return resolved_sections(path)
