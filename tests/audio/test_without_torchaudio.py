"""`separate` never imports torchaudio, which fails to import on many working installations."""

import subprocess
import sys
from pathlib import Path

from tests.signals import noise, save


def test_separate_never_imports_torchaudio():
    Path("torchaudio.py").write_text("raise SystemExit('torchaudio was imported')")
    save(Path("a.wav"), noise(4000))
    code = "from lightning_sep import separate; separate('a.wav'); separate('a.wav', method='nmf')"
    subprocess.run([sys.executable, "-c", code], check=True)
