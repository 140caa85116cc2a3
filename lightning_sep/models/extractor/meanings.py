"""What the name of a clip, or the text of a label, says: `dog`, `not dog` or `rest`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lightning_sep.audio.labels import Label, absent_sound, source_names
from lightning_sep.errors import InputError, suggest
from lightning_sep.storage.names import REST, checked_sources, folded


class Meaning(NamedTuple):
    """That a source is present or absent. `REST`, which is never present, stands for them all."""

    source: str
    is_present: bool


def meanings(
    clip_names: Sequence[str], labels: Sequence[Label], only: Sequence[str] = ()
) -> dict[str, Meaning]:
    """The meaning of each text, whatever its case. If some sounds are `only`, others have none."""
    names = {text: checked_sources([text])[0] for text in clip_names if not absent_sound(text)}
    names = names | (source_names(labels, Path("labels")) if labels else {}) | names
    first_spellings = {folded(name): name for name in reversed(names.values())}
    known = {
        folded(spelling): first_spellings[folded(name)]
        for text, name in names.items()
        for spelling in (text, name)
    }
    for text in only:
        if known and folded(text) not in known:
            raise InputError(f"only: no prompt is named {text}; {suggest(text, {*known.values()})}")
    wanted = {known.get(folded(text)) for text in only} or set(known.values())
    places = dict.fromkeys(clip_names, "like")
    places |= {label.text: label.place or "labels" for label in reversed(labels)}
    found = {}
    for text in dict.fromkeys([*clip_names, *(label.text for label in labels)]):
        absent = absent_sound(text)
        source = known.get(folded(absent or text))
        if source and source in wanted:
            found[text] = Meaning(source, not absent)
        elif absent and folded(absent) == REST and known:
            found[text] = Meaning(REST, False)
        elif not (source or (only and known)):
            sound = "the sound" if absent == REST else absent
            raise InputError(
                f"{places[text]}: {text!r} says where {sound} is absent, but nothing says what it "
                "is like; add a label or a clip of it"
            )
    if not found:
        raise InputError("like: there is no prompt; give a clip or a label of the sound")
    return found
