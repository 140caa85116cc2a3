"""The LightningModules that train a reader apart from the decoders."""

from collections.abc import Sequence

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_remix
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.ddsp.line_network import LineNetwork, ReaderSettings
from lightning_sep.methods.ddsp.lines import Line, Reader, line_of
from lightning_sep.names import checked_sources


class MiniConvTasNet(Method, Reader):
    """Reads each source's pitch and loudness from a mixture. It separates only with decoders.

    It trains on remixes of the solos, so it sees mixtures with their own sources' lines.
    """

    name = "mini-conv-tasnet"
    needs_pitch = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        hop: int = 64,
        reader: ReaderSettings | None = None,
        learning_rate: float = 1e-3,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(sample_rate=sample_rate, hop=hop, learning_rate=learning_rate)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.grid, self.learning_rate = (sample_rate, hop), learning_rate
        self.network = LineNetwork(self.sources, sample_rate, hop, reader)

    def read(self, mixture: Tensor) -> Line:
        return self.network.read(mixture)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return self.network.loss_terms(batch)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam(self.parameters(), self.learning_rate)


class SmallConvTasNet(Method, Separator, Reader):
    """The paper's first alternative: an ordinary Conv-TasNet, and the pitch tracker on its stems.

    It is supervised on remixes of the solos, and is also a separator by itself.
    """

    name = "conv-tasnet"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        hop: int = 64,
        kernel: int = 64,
        filters: int = 128,
        bottleneck: int = 64,
        hidden: int = 128,
        blocks: int = 8,
        learning_rate: float = 1e-3,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        require_positive(sample_rate=sample_rate, hop=hop, learning_rate=learning_rate)
        self.sources, self.sample_rate, self.stft = checked_sources(sources), sample_rate, Stft()
        self.grid, self.learning_rate = (sample_rate, hop), learning_rate
        try:
            from torchaudio.models import ConvTasNet
        except (ImportError, OSError, RuntimeError) as error:
            raise InputError(
                "torchaudio: fails to import, as its CUDA build does beside a CPU-only torch; "
                "install both from the same index"
            ) from error
        self.network = ConvTasNet(
            len(self.sources), kernel, filters, 3, bottleneck, hidden, blocks, msk_num_stacks=1
        )

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.network(mixture[:, None]).float()

    def read(self, mixture: Tensor) -> Line:
        return line_of(self.estimate(mixture), *self.grid)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos = level_remix(batch["solos"])
        error = (self.estimate(solos.sum(dim=1)) - solos).square().mean(dim=-1)
        return {"error_db": 10 * (error + 1e-6).log10().mean()}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam(self.parameters(), self.learning_rate)
