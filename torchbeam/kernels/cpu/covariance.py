"""The sample covariance, of which only one triangle needs computing."""

from numpy import ndarray

from . import tiles
from .lanes import LANES, load, splat
from .primitives import jit
from .tiles import add_product, summed

_SNAPSHOTS = 512  # Taken at once, so that they stay in the core's own cache.


@jit
def covariance(start: int, stop: int, x: ndarray, out: ndarray) -> None:
    """``linalg.covariance``."""
    real, snapshots, sensors = x.real.dtype.type, x.shape[1], x.shape[2]
    data = tiles.empty(min(snapshots, _SNAPSHOTS), x)
    for t in range(start, stop):
        matrix = out[t]
        matrix[:] = 0
        for first in range(0, snapshots, _SNAPSHOTS):
            part = x[t, first : first + _SNAPSHOTS]
            tiles.fill(part.view(real), 1.0, data)
            _add_triangle(data, -(-len(part) // LANES), matrix)
        share = real(1 / snapshots)
        for r in range(sensors):
            matrix[r, r] = share * matrix[r, r].real
            for c in range(r):
                matrix[r, c] *= share
                matrix[c, r] = matrix[r, c].conjugate()


@jit
def _add_triangle(data: ndarray, count: int, matrix: ndarray) -> None:
    """Add the first ``count`` tiles, 2 × 2 entries at a time, which share their loads."""
    flat, zero, sensors = data.ravel(), splat(data.dtype.type(0)), len(matrix)
    for r in range(0, sensors, 2):
        for c in range(0, r + 1, 2):
            rc = rd = sc = sd = (zero, zero)
            for tile in range(count):
                i, j = (tile * data.shape[1] + 2 * r) * LANES, (tile * data.shape[1] + 2 * c) * LANES
                u, v = (
                    (load(flat, i), load(flat, i + LANES)),
                    (load(flat, i + 2 * LANES), load(flat, i + 3 * LANES)),
                )
                p, q = (
                    (load(flat, j), load(flat, j + LANES)),
                    (load(flat, j + 2 * LANES), load(flat, j + 3 * LANES)),
                )
                rc, rd = add_product(rc, u, p), add_product(rd, u, q)
                sc, sd = add_product(sc, v, p), add_product(sd, v, q)
            matrix[r, c] += summed(rc)
            if r + 1 < sensors:
                matrix[r + 1, c] += summed(sc)
                matrix[r + 1, c + 1] += summed(sd)
            if c < r:
                matrix[r, c + 1] += summed(rd)
