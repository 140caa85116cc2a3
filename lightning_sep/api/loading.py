"""Making a Separator, from a method's name or from checkpoints."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import torch

from lightning_sep.applications.edited import edited
from lightning_sep.applications.marks import Edits
from lightning_sep.compat.notes import note_method_name
from lightning_sep.contracts import Separator, SeparatorFactory
from lightning_sep.core.blind import DEFAULT_METHOD, blind_separator
from lightning_sep.errors import InputError
from lightning_sep.inference.counting import Counting
from lightning_sep.models.extractor.examples import Labels, Like
from lightning_sep.models.extractor.prompting import Prompting
from lightning_sep.models.separator.counting import count_sources
from lightning_sep.storage.files import StrPath

SourceCount = int | Literal["auto"]
Quality = Literal["fast", "best"]


# In a caller's inference mode, the weights could serve no search.
@torch.inference_mode(False)
def load(
    method: str | None = None,
    *,
    sources: SourceCount | None = None,
    quality: Quality | None = None,
    checkpoint: StrPath | Sequence[StrPath] = (),
    rest: bool = False,
    edits: Edits | StrPath | None = None,
    weights: Literal["best", "last"] = "best",
    like: Like | None = None,
    labels: Labels | None = None,
    only: Sequence[str] = (),
) -> Separator:
    """Make a Separator, to pass to `separate` for any number of recordings.

    Args:
        method: The name of a method that needs no examples. The default is `auto`.
        sources: How many sources it finds. The default is 2. `auto` counts from 1 to 8 in each
            recording.
        quality: For the `auto` method, clips and labels: `best`, the default, or `fast`.
        checkpoint: What `learn` or `lightning fit` saved, as a path or an https URL. It states its
            method and its sources. Several that hold priors are searched together, with the first
            one's search. One more may give them their start. Others run one by one, each against
            its rest.
        rest: Add a source `rest`, for all that the checkpoint does not know. A checkpoint of one
            source implies it.
        edits: Marks, or the file that `edit` saved. They correct the stems that they were made on,
            or those that the other arguments give.
        weights: Of a run's checkpoint: those that validated `best`, or the `last`.
        like: Take out what sounds like these clips, and give `rest` too. Each name has a path, a
            folder, a pair of samples and rate, or a list of those. The name `not dog` is for clips
            that lack the dog, and `rest` for those that lack all the sounds.
        labels: The same, from boxes: a label file beside its recording, or a folder of both. A
            recording that has labels gets its own, and any other gets them all. A list of `Label`
            is on whichever recording is separated.
        only: The sounds to take out, if not all that `like` and `labels` name.
    """
    if edits:
        edits = edits if isinstance(edits, Edits) else Edits.read(edits)
        count = len(edits.separated)
        options: dict[str, Any] = {"quality": quality, "checkpoint": checkpoint, "rest": rest}
        options |= {"like": like, "labels": labels, "only": only}
        first = None
        if method or any(options.values()):
            is_named = like or labels or (checkpoint and sources is None)
            first = load(method, sources=None if is_named else count, weights=weights, **options)
        result = edited(edits, first)
        return result if sources == count else _with_count(result, sources, "edits file")
    note_method_name(method)
    paths = [checkpoint] if isinstance(checkpoint, str | os.PathLike) else checkpoint
    if like is not None or labels is not None:
        for name, value in {"method": method, "sources": sources}.items():
            if value:
                raise InputError(f"{name}: clips and labels say what to take out; leave it out")
        only = [only] if isinstance(only, str) else only
        return Prompting(like, labels, only, _network(paths, weights), quality or "best")
    if only:
        raise InputError("only: chooses among the sounds of clips or labels; add --labels FILE")
    if rest and not paths:
        raise InputError("rest: needs a sound to leave out; add --checkpoint from `learn`")
    if not paths:
        return _for_count(partial(blind_separator, method or DEFAULT_METHOD, quality), sources)
    # These import Lightning, which takes longer than the default method does on a short file.
    from lightning_sep.api.trained import from_checkpoints
    from lightning_sep.core.downloads import local_file

    separator = from_checkpoints([*map(local_file, paths)], method, rest, weights)
    if isinstance(separator, SeparatorFactory):
        return _for_count(partial(separator.for_sources, quality), sources)
    if quality:
        raise InputError("quality: the checkpoint has its own settings; leave it out")
    return _with_count(separator, sources, "checkpoint")


def _with_count(separator: Separator, sources: SourceCount | None, owner: str) -> Separator:
    if sources not in (None, "auto", len(separator.sources)):
        raise InputError(
            f"sources: the {owner} gives {len(separator.sources)}, not {sources}; leave it out"
        )
    return separator


def _network(paths: Sequence[StrPath], weights: Literal["best", "last"]) -> Any:
    """The network of an extractor that a user has trained, if one is given."""
    if not paths:
        return None
    from lightning_sep.api.trained import extraction_network  # It imports Lightning.

    return extraction_network(paths, weights)


def _for_count(build: Callable[[int], Separator], sources: SourceCount | None) -> Separator:
    if sources == "auto":
        return Counting(build, count_sources)
    return build(2 if sources is None else sources)
