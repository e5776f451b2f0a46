"""One recording in tiles of a vector's length, and the two passes over it that every iteration makes.

``data[tile, 2m + part, lane]`` is the real or imaginary part of sensor m in snapshot LANES · tile + lane. A
pass then reads memory in order, in whole vectors. The rows are padded to a multiple of 8, with any values.
"""

import numpy as np
from numpy import ndarray

from .lanes import LANES, load, minus, plus, prefetch, splat, store, total, transpose
from .primitives import jit

_AHEAD = 2048  # How far ahead, in numbers, the recording is asked for.
_SPARE_BYTES = 1 << 18


@jit
def zeros(shape: tuple[int, int], length: int, like: ndarray) -> ndarray:
    """Real zeros of shape (*shape, ``length`` rounded up to whole vectors). Rows start on cache lines."""
    padded = -(-length // LANES) * LANES
    size = shape[0] * shape[1] * padded
    buffer = np.zeros(size + LANES, like.real.dtype)
    first = -np.int64(buffer.ctypes.data) % 64 // buffer.itemsize
    return buffer[first : first + size].reshape(*shape, padded)


@jit
def empty(snapshots: int, like: ndarray) -> ndarray:
    """Room for that many snapshots of the recordings ``like``, (trials, snapshots, sensors)."""
    return zeros((-(-snapshots // LANES), -(-like.shape[2] // 4) * 8), LANES, like)


@jit
def fill(x: ndarray, scale: float, data: ndarray) -> None:
    """Take in scale · x, for the real view ``x`` of some snapshots. The last tile is completed with zeros."""
    (snapshots, width), rows = x.shape, data.shape[1]
    source, target, factor = x.ravel(), data.ravel(), x.dtype.type(scale)
    for tile in range(-(-snapshots // LANES)):
        first = tile * LANES * width
        if first + LANES * width + width % 4 <= len(source):
            for column in range(0, width, 4):  # The last may read on into the next snapshot.
                for line in range(0, 4 * LANES, 16):
                    prefetch(source, first + _AHEAD + column * LANES + line)
                transpose(
                    source, first + column, width, splat(factor), target, (tile * rows + column) * LANES
                )
        else:
            for row in range(width):
                store(target, (tile * rows + row) * LANES, splat(x.dtype.type(0)))
            for i in range(tile * LANES, min((tile + 1) * LANES, snapshots)):
                for row in range(width):
                    data[tile, row, i % LANES] = factor * x[i, row]


@jit
def following(x: ndarray, row: int) -> ndarray:
    """As much of the recording after ``row`` as the core's own cache has room for, flat and real."""
    return x[row + 1 : row + 2].ravel().view(x.real.dtype)[: _SPARE_BYTES // x.real.itemsize]


@jit
def output(data: ndarray, w: ndarray, y: ndarray, n: int, upcoming: ndarray) -> ndarray:
    """y[i] = wᴴx(i) for i < n, and on to the end of that tile. ``y`` is (2, snapshots), I and Q.

    Memory is idle meanwhile, so the start of the flat array ``upcoming`` is asked for. The rest is returned.
    """
    flat, out, zero = data.ravel(), y.ravel(), splat(data.dtype.type(0))
    one, tiles, ahead = splat(data.dtype.type(1)), -(-n // LANES), 0
    for tile in range(0, tiles, 2):  # Two tiles make eight sums, so that none waits for its last term.
        other = min(tile + 1, tiles - 1)
        i, j = tile * data.shape[1] * LANES, other * data.shape[1] * LANES
        a = b = (zero, zero, zero, zero)
        for m in range(len(w)):
            u, v = splat(w[m].real), splat(w[m].imag)
            a, b = _add_terms(a, flat, i, u, v), _add_terms(b, flat, j, u, v)
            prefetch(upcoming, min(ahead, len(upcoming)))
            i, j, ahead = i + 2 * LANES, j + 2 * LANES, ahead + LANES
        for at, sums in (tile * LANES, a), (other * LANES, b):
            store(out, at, plus(sums[0], one, sums[1]))
            store(out, y.shape[1] + at, plus(sums[2], one, sums[3]))
    return upcoming[ahead:]


@jit
def _add_terms(sums: tuple, flat: ndarray, at: int, u: object, v: object) -> tuple:
    """The four real products of (u − jv) and the complex vector at ``at``, each added to a sum of its own."""
    re, im = load(flat, at), load(flat, at + LANES)
    return plus(sums[0], u, re), plus(sums[1], v, im), minus(sums[2], v, re), plus(sums[3], u, im)


@jit
def correlate(data: ndarray, y: ndarray, out: ndarray, n: int) -> None:
    """out = Σ y*(i) x(i) over i < n. ``y`` is cleared from there to the end of the tile."""
    flat, series, zero, tiles = data.ravel(), y.ravel(), splat(data.dtype.type(0)), -(-n // LANES)
    for i in range(n, tiles * LANES):
        y[0, i] = y[1, i] = 0
    for m in range(0, len(out), 4):  # Four sensors share each load of y.
        a = b = c = d = (zero, zero)
        for tile in range(tiles):
            at = (tile * data.shape[1] + 2 * m) * LANES
            u = load(series, tile * LANES), load(series, y.shape[1] + tile * LANES)
            a = add_product(a, (load(flat, at), load(flat, at + LANES)), u)
            b = add_product(b, (load(flat, at + 2 * LANES), load(flat, at + 3 * LANES)), u)
            c = add_product(c, (load(flat, at + 4 * LANES), load(flat, at + 5 * LANES)), u)
            d = add_product(d, (load(flat, at + 6 * LANES), load(flat, at + 7 * LANES)), u)
        sums = summed(a), summed(b), summed(c), summed(d)
        for k in range(min(4, len(out) - m)):
            out[m + k] = sums[k]


@jit
def energy(data: ndarray, sensors: int, n: int) -> float:
    """Σ ‖x(i)‖² over i < n."""
    flat, squares, rest = data.ravel(), splat(data.dtype.type(0)), 0.0
    for tile in range(n // LANES):
        for row in range(2 * sensors):
            values = load(flat, (tile * data.shape[1] + row) * LANES)
            squares = plus(squares, values, values)
    for lane in range(n % LANES):
        for row in range(2 * sensors):
            rest += data[n // LANES, row, lane] ** 2
    return total(squares) + rest


@jit
def add_product(sums: tuple, u: tuple, v: tuple) -> tuple:
    """sums + u v*, for complex vectors held as pairs."""
    return plus(plus(sums[0], u[0], v[0]), u[1], v[1]), minus(plus(sums[1], u[1], v[0]), u[0], v[1])


@jit
def summed(pair: tuple) -> complex:
    """The sum of a complex vector's lanes."""
    return complex(total(pair[0]), total(pair[1]))
