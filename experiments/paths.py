"""Where the checkout keeps what is published. It imports no torch, so that the listing is quick."""

from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
RESULTS = CHECKOUT / "experiments" / "results"
PICTURES = CHECKOUT / "docs" / "pictures"
