"""Put the network of a checkpoint that `make weights` trained into the package."""

import argparse
from pathlib import Path

from lightning_sep.core.checkpoints import load_module, load_weights
from lightning_sep.models.weights import path_of, save_weights

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoints", type=Path, nargs="+")
    for path in parser.parse_args().checkpoints:
        module, checkpoint = load_module(path)
        # The validation set is small, so its best score is a poorer guide than the schedule's end.
        load_weights(module, checkpoint, path, latest=True)
        save_weights(module.network, path_of(type(module.network)))
        print(path_of(type(module.network)))
