import pytest
import torch

from lightning_sep.methods.dap import DAP, TotalLoss, UNet
from lightning_sep.methods.dap.applications import CoseparationModel, TextureModel, edit
from lightning_sep.methods.dap.losses import binary_loss, continuity_loss
from lightning_sep.methods.dap.model import fit


@pytest.fixture
def method():
    settings = {"network": UNet([4], 3), "loss": TotalLoss(binary_from=0), "learning_rate": 0.02}
    return DAP(2, n_fft=14, hop_length=7, dynamic_from=0, dynamic_until=1, **settings)


def test_marks_switch_a_mask_off_and_on_where_they_are(method):
    model = method.new_model(torch.rand(8, 64) / 10)
    fit(model, 2)
    marks = torch.zeros(2, 64)
    marks[0, :32], marks[0, 32:] = -1, 1
    edit(model, marks, steps=60)
    off, on = model(0.0)[1][0].mean(dim=(1, 2))
    assert off < 0.2 < 0.8 < on


def test_a_texture_keeps_its_fitted_segments_and_spectrum_at_four_times_the_length(method):
    spectrum = torch.linspace(1, 2, 8)[:, None]
    model = TextureModel(spectrum.expand(-1, 96), method)
    fit(model, 150)
    longer = model.lengthened()
    assert longer.shape == (8, (4 * 3 - 1) * 32)
    torch.testing.assert_close(longer[:, 64:96], model.estimates()[0, :, 32:64], atol=0.05, rtol=0)
    assert (longer - spectrum).abs().mean() < (spectrum - spectrum.mean()).abs().mean() / 2


def test_coseparation_fits_each_mixture_with_its_own_source_and_the_watermark(method):
    sources, masks = torch.rand(4, 1, 8, 32), torch.full((4, 1, 1, 32), 0.75)
    mixtures = 0.75 * (sources[0] + sources[1:])[:, 0]
    errors = torch.tensor([0.0, 0.1, 0.2])[:, None, None]
    terms = CoseparationModel(mixtures + errors, method).terms_of(sources, masks)
    assert terms["reconstruction"].item() == pytest.approx(0.3, abs=1e-5)
    torch.testing.assert_close(terms["continuity"], sum(map(continuity_loss, sources)))
    torch.testing.assert_close(terms["binary"], 0.01 * binary_loss(masks))
