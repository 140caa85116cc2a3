"""What the batch engine needs to know of a method that is told which sounds to find."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Separator


class Prompted(Separator):
    """Takes out the sounds that a user pointed at. Each recording may have prompts of its own.

    Attributes:
        files: The audio files of its prompts, which no output may replace.
    """

    files: Sequence[Path]

    @abstractmethod
    def request_for(self, audio: Audio) -> tuple[tuple[str, ...], str]:
        """The sources that `for_recording` will give, and a digest of their prompts."""
