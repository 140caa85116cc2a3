"""Put the network of a checkpoint that `make weights` trained into the package."""

import argparse
from pathlib import Path

from lightning_sep.core.checkpoints import load_module, load_weights
from lightning_sep.models.weights import path_of, save_weights, shipped

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoints", type=Path, nargs="+")
    parser.add_argument("--average", action="store_true", help="with the weights that ship now")
    options = parser.parse_args()
    for path in options.checkpoints:
        module, checkpoint = load_module(path)
        # The validation set is small, so its best score is a poorer guide than the schedule's end.
        load_weights(module, checkpoint, path, latest=True)
        network = module.network
        if options.average:  # It loses less of what the earlier weights did well.
            earlier = shipped(type(network)).state_dict()
            own = network.state_dict()
            network.load_state_dict({key: (own[key] + earlier[key]) / 2 for key in own})
        save_weights(network, path_of(type(network)))
        print(path_of(type(network)))
