"""Reading an `edits.json` of an earlier format version."""

from importlib import import_module
from typing import Any

VOTE = "refined-vote"
"""Format version 1 named no method, since its marks were always made on this one's stems."""


def upgrade_edits(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """The fields of today's format."""
    return fields | {"method": VOTE} if version == 1 else fields


def released_separator(edits: Any, first: Any) -> Any:
    """The Separator that gives what edits of format version 1 gave, or None for any others."""
    if edits.method != VOTE:
        return None
    return import_module("lightning_sep.compat.vote").voted(edits, first)  # It imports Lightning.
