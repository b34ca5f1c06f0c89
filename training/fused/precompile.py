"""A program that compiles `kernel.run` into the cache, by running it on one packet. `compiling_ahead` starts it."""

import numpy as np

from din.training.network import PACKET, ArrayShape, Batch, Fetch, Network

from .backend import FusedBackend

if __name__ == "__main__":
    network = Network([ArrayShape.corner((2, 2), 1)], fetches=[Fetch(0)], cascades=[], channels=1)
    FusedBackend(network).forward(Batch.of_inputs(np.zeros((1, 2, PACKET), np.float32)))
