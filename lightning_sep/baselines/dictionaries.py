"""Supervised NMF, which learns from the same solo recordings as the priors."""

from collections.abc import Sequence

import torch
from einops import rearrange
from torch import Tensor, nn

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.method import Method
from lightning_sep.errors import require_positive
from lightning_sep.nn.divergences import generalized_kl
from lightning_sep.nn.nmf.factorise import fit_gains
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable


@configurable
class NmfDictionaries(Method, Separator):
    """A dictionary of spectra for each source. A mixture is explained by all of them together.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        atoms: The spectra in each source's dictionary.
        learning_rate: Adam's learning rate, for the logs of the spectra.
    """

    name = "nmf-dictionaries"
    takes_batches = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        n_fft: int = 1024,
        hop_length: int = 256,
        atoms: int = 32,
        learning_rate: float = 0.1,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, atoms=atoms, learning_rate=learning_rate)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.learning_rate = Stft(n_fft, hop_length), learning_rate
        self.log_atoms = nn.Parameter(torch.randn(len(self.sources), self.stft.bins, atoms))

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        magnitudes = self.stft(batch["solos"]).abs()
        magnitudes = rearrange(magnitudes, "batch source freq frame -> source freq (batch frame)")
        atoms = self.log_atoms.softmax(dim=1)
        gains = fit_gains(magnitudes, atoms.detach(), steps=15)
        return {"kl": generalized_kl(atoms @ gains, magnitudes).mean()}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        atoms = self.log_atoms.softmax(dim=1)
        joined = rearrange(atoms, "source freq atom -> freq (source atom)")
        gains = fit_gains(self.stft(mixture).abs(), joined, steps=60).unflatten(1, (len(atoms), -1))
        return atoms @ gains

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam(self.parameters(), self.learning_rate)
