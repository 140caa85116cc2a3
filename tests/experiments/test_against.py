from pathlib import Path

import pytest
import torch

from experiments.benchmarks.against import interleaved, lowest_snr
from experiments.measuring.checkouts import Checkout
from lightning_sep import Stems

OTHER = Checkout(Path("other"))


def test_the_checkouts_take_turns_so_a_drifting_machine_favours_neither():
    calls = []

    def time_one(checkout):
        calls.append(checkout)
        return (1.0 if checkout == OTHER else 2.0) * 1.1 ** len(calls)

    row = interleaved(time_one, OTHER, repeats=4)
    assert (row["lowest"], row["highest"]) == pytest.approx((2 / 1.1, 2 * 1.1))
    assert row["median ratio"] == pytest.approx(2, abs=0.01)


def test_the_snr_is_that_of_the_stem_that_differs_most():
    first, second = torch.randn(2, 1, 100)
    references = Stems({"a": first, "b": second}, 8000)
    assert lowest_snr(references, references) == "identical"
    assert (
        lowest_snr(Stems({"a": 1.001 * first, "b": 1.01 * second}, 8000), references) == "40.0 dB"
    )
    assert lowest_snr(Stems({"a": first}, 8000), references) == "other sources"


def test_a_checkout_runs_its_own_package_and_not_the_installed_one():
    Path("other/lightning_sep").mkdir(parents=True)
    Path("other/lightning_sep/__init__.py").write_text("raise SystemExit('the other package')")
    with pytest.raises(RuntimeError, match="the other package"):
        OTHER.python("-c", "import lightning_sep")
