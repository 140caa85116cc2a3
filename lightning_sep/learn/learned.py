"""What `learn` has to save, and to say about it."""

import logging
from dataclasses import dataclass, field
from typing import Any

from lightning_sep.audio.band import Band
from lightning_sep.learn.held_out import Trial

log = logging.getLogger(__name__)


@dataclass
class Learned:
    """A checkpoint, what was chosen for it, and its trial on held-out clips if it can have one."""

    band: Band
    checkpoint: dict[str, Any] = field(default_factory=dict)
    trial: Trial | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_note(self, text: str) -> None:
        """Log it now, and keep it for the listening page."""
        log.info("%s", text)
        self.notes.append(text)
