"""Open-Unmix (Stöter et al., 2019), from its authors' package: `lightning-sep[open-unmix]`."""

import torch
from openunmix import model
from openunmix.utils import bandwidth_to_max_bin
from torch import Tensor


class OpenUnmix(model.Separator):  # type: ignore[misc]
    """A network for each source. With the defaults, it takes the state dict of `umxhq()`.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        hidden_size: The width of each network: 512, or 1024 for `umxl`.
        n_layers: The layers of each network's LSTM.
        bandwidth_hz: The networks see only what lies below this.
        wiener_steps: The iterations of the multichannel Wiener filter, which training leaves out.
    """

    def __init__(
        self,
        sources: list[str],
        sample_rate: int = 44_100,
        channels: int = 2,
        n_fft: int = 4096,
        hop_length: int = 1024,
        hidden_size: int = 512,
        n_layers: int = 3,
        bandwidth_hz: float = 16_000,
        wiener_steps: int = 1,
    ) -> None:
        max_bin = int(bandwidth_to_max_bin(sample_rate, n_fft, bandwidth_hz))
        networks = {
            source: model.OpenUnmix(
                n_fft // 2 + 1, channels, hidden_size, n_layers, max_bin=max_bin
            )
            for source in sources
        }
        super().__init__(
            networks, sample_rate=sample_rate, n_fft=n_fft, n_hop=hop_length, nb_channels=channels
        )
        self.niter = wiener_steps

    def forward(self, mixture: Tensor) -> Tensor:
        """Map `(batch, channel, time)` to `(batch, source, channel, time)`."""
        if self.niter and not self.training:
            return super().forward(mixture)
        # The same with no Wiener filter, and without its loop over frames, for `export`.
        spectra = self.stft(mixture)
        magnitudes, phases = self.complexnorm(spectra), torch.view_as_complex(spectra).sgn()
        estimates = torch.stack([network(magnitudes) for network in self.target_models.values()], 1)
        return self.istft(torch.view_as_real(phases[:, None] * estimates), mixture.shape[-1])
