"""Making one Separator of any checkpoints."""

from collections import ChainMap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning_sep.audio.band import Band
from lightning_sep.contracts import Separator, SourcePrior
from lightning_sep.core.chosen_weights import Weights, load_chosen
from lightning_sep.core.downloads import local_file
from lightning_sep.core.registry import method_class
from lightning_sep.errors import InputError
from lightning_sep.inference.combined import Combined
from lightning_sep.inference.processing import lowest_hz
from lightning_sep.models.extractor.module import PromptedMasks
from lightning_sep.models.extractor.network import ExtractionNetwork
from lightning_sep.search import LatentSearch
from lightning_sep.storage.files import StrPath
from lightning_sep.storage.names import REST


def from_checkpoints(
    paths: Sequence[Path], method: str | None, rest: bool, weights: Weights = "best"
) -> Separator:
    """Search priors together where they can be, and otherwise combine what each separates."""
    modules, checkpoints = zip(*(load_chosen(path, weights) for path in paths), strict=True)
    if method and not isinstance(modules[0], method_class(method) or ()):
        raise InputError(f"method: {paths[0]} holds {modules[0].name}, not {method}; leave it out")
    if isinstance(modules[0], PromptedMasks):
        raise InputError(f"{paths[0]}: has to be told what to take out; add --like or --labels")
    named = list(zip(map(str, paths), modules, strict=True))
    if len(modules) == 1 and isinstance(modules[0], Separator):
        needs_rest = rest or len(modules[0].sources) == 1
        return _with_rest(*named[0], checkpoints[0]) if needs_rest else modules[0]
    bands = {Band(lowest_hz(module), module.sample_rate) for module in modules}
    if (len(bands) > 1 and any(m.band for m in modules)) or any(map(_leaves_rest, modules)):
        members = [_with_rest(*pair, saved) for pair, saved in zip(named, checkpoints, strict=True)]
        return Combined(members, rest)
    return LatentSearch.of(ChainMap(*checkpoints)).separator(named, rest)


def extraction_network(names: Sequence[StrPath], weights: Weights) -> ExtractionNetwork:
    """The network of a checkpoint that takes prompts."""
    module = load_chosen(local_file(names[0]), weights)[0]
    if len(names) > 1 or not isinstance(module, PromptedMasks):
        raise InputError(
            f"{names[-1]}: cannot be combined with clips or labels, which take only one "
            f"checkpoint, of {PromptedMasks.name}; leave it out"
        )
    return module.network.eval()


def _with_rest(path: str, module: Any, checkpoint: dict[str, Any]) -> Separator:
    if _leaves_rest(module):
        return module
    if not isinstance(module, SourcePrior):
        raise InputError(
            f"{path}: holds {module.name}, which cannot leave a rest; "
            "learn the sounds with --recordings, or with --method nice-prior"
        )
    return LatentSearch.of(checkpoint).separator([(path, module)], rest=True)


def _leaves_rest(module: Any) -> bool:
    return isinstance(module, Separator) and module.sources[-1] == REST
