"""The configs that come with the package."""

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


def cpu_methods() -> list[str]:
    """The folders that have a `cpu.yaml`."""
    return sorted(path.parent.name for path in configs_folder().glob("*/cpu.yaml"))


def cpu_config(method: str) -> dict[str, Any]:
    """A method's `cpu.yaml`, resolved. It is empty for a method that has none."""
    path = configs_folder() / method / "cpu.yaml"
    if not path.exists():
        return {}
    from omegaconf import OmegaConf  # The default method has no config, and starts sooner without.

    config: Any = OmegaConf.to_container(OmegaConf.load(path), resolve=True)
    return config
