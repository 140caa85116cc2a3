import numpy as np
import pytest
import torch

from lightning_sep.data import StemFolders


@pytest.mark.parametrize("setting", [{"equalizer_db": 12}, {"reverb_share": 1}])
def test_augmentation_changes_a_crop_and_keeps_its_level(dataset, setting):
    plain, changed = (
        StemFolders(dataset, batch_size=4, crop_seconds=0.5, **settings).training_batches(
            8000, ["hum"]
        )
        for settings in ({}, setting)
    )
    before, after = plain[3]["solos"], changed[3]["solos"]
    assert after.equal(changed[3]["solos"])
    assert not np.allclose(before, after, atol=1e-3)
    torch.testing.assert_close(after.norm(dim=-1), before.norm(dim=-1), rtol=1e-3, atol=0)
