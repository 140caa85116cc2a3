"""Telling the user when a released name may not mean what they expect."""

import logging

log = logging.getLogger(__name__)


def note_method_name(name: str | None) -> None:
    """`dap` sounds like the paper's model, but has always run our variant."""
    if name == "dap":
        log.info(
            "dap is now called generator-ensemble, and is our fast variant of Deep Audio Prior; "
            "the paper's own model is --method dap-paper"
        )
