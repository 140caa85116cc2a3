"""Calls a public function on stored mixtures. It uses only names that every commit has."""

import sys
import time

import torch

import lightning_sep
from lightning_sep.cli.allocator import reuse_freed_memory

if __name__ == "__main__":
    reuse_freed_memory()
    name, arguments, mixtures, clock = torch.load(sys.argv[1], weights_only=True)
    function, now, results = getattr(lightning_sep, name), getattr(time, clock), []
    samples, rate = mixtures[0]
    function(samples[:, :rate], rate, **arguments)  # The first call loads modules and weights.
    for samples, rate in mixtures:
        start = now()
        stems = function(samples, rate, **arguments)
        results.append((dict(stems), stems.confidence, now() - start))
    torch.save(results, sys.argv[1])
