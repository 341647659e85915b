"""Random obstacles of every kind of geometry."""

import numpy as np
import shapely


def some_shapes(rng):
    """Courtyard blocks, pairs of blocks, wires and masts."""
    centres = shapely.points(rng.uniform(0, 1000, (40, 2)))
    blocks = shapely.buffer(centres, rng.uniform(30, 90, 40), quad_segs=2)
    courtyards = shapely.difference(blocks[:10], shapely.buffer(centres[:10], 28))
    pairs = shapely.union(blocks[10:15], blocks[15:20])
    wires = shapely.linestrings(rng.uniform(0, 1000, (3, 3, 2)))
    return rng.permutation(np.concatenate([courtyards, pairs, wires, centres[30:]]))
