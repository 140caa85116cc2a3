"""The configs that come with the package, and with the methods that plug into it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def configs_folder() -> Path:
    """`configs/`: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def shipped_configs() -> dict[str, Path]:
    """Each config and job file, by a name such as `dap/cpu.yaml`."""
    paths = sorted(configs_folder().glob("*/[!.]*"))
    return {f"{path.parent.name}/{path.name}": path for path in paths}


@cache
def plugins() -> dict[str, str]:
    """The package of each method that another distribution provides, by the method's name."""
    from importlib.metadata import entry_points  # The default method starts sooner without.

    return {point.name: point.module for point in entry_points(group="lightning_sep.methods")}


def cpu_methods() -> list[str]:
    """The methods that have a `cpu.yaml`."""
    names = {*(path.name for path in configs_folder().iterdir()), *plugins()}
    return sorted(name for name in names if _cpu_config_path(name).exists())


def _cpu_config_path(method: str) -> Path:
    """A plugin keeps its config in its own package."""
    folder = configs_folder() / method
    if not folder.is_dir() and (module := plugins().get(method)):
        origin = getattr(find_spec(module), "origin", None)
        folder = Path(origin).parent if origin else folder
    return folder / "cpu.yaml"


def cpu_config(method: str) -> dict[str, Any]:
    """A method's `cpu.yaml`, resolved. It is empty for a method that has none."""
    if not (path := _cpu_config_path(method)).exists():
        return {}
    from omegaconf import OmegaConf  # The default method has no config, and starts sooner without.

    config: Any = OmegaConf.to_container(OmegaConf.load(path), resolve=True)
    return config
