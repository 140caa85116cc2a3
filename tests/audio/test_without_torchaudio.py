import subprocess
import sys
from pathlib import Path

import torch

from lightning_sep.audio import mel
from tests.signals import noise, save


def test_mels_and_mfccs_are_the_same_where_torchaudio_fails_to_import(monkeypatch):
    def both():
        return mel.covering_mel_filters(257, 5512.5, 24), mel.mfcc(noise(3, 20), 10)

    filters, cepstra = both()
    torch.testing.assert_close(filters.sum(dim=0), torch.ones(257))
    monkeypatch.setitem(sys.modules, "torchaudio", None)
    torch.testing.assert_close(both(), (filters, cepstra), atol=1e-4, rtol=0)


def test_separate_works_where_torchaudio_fails_to_import():
    Path("torchaudio.py").write_text("raise OSError('libc10_cuda.so: cannot open shared object')")
    save(Path("a.wav"), noise(4000))
    code = "from lightning_sep import separate; separate('a.wav'); separate('a.wav', method='nmf')"
    subprocess.run([sys.executable, "-c", code], check=True)
