"""The mixture baseline."""

from einops import repeat
from torch import Tensor

from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.registry import Named
from lightning_sep.storage.names import numbered_sources


class EvenShare(Separator, Named):
    """No separation: every source is the mixture divided by the number of sources."""

    name = "mixture"
    named = False
    output = Waveforms
    sample_rate = 16_000
    stft = Stft()

    def __init__(self, n_sources: int = 2) -> None:
        self.sources = numbered_sources(n_sources)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        count = len(self.sources)
        return repeat(mixture / count, "batch time -> batch source time", source=count)
