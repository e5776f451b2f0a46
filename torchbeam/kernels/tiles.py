"""One recording in tiles of 16 snapshots, and the two passes over it that every iteration makes.

``data[tile, 2m + part, lane]`` is the real or imaginary part of sensor m in snapshot 16 · tile + lane. A pass
then reads memory in order, in whole vectors. The rows are padded to a multiple of 16, with any values.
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
    return zeros((-(-snapshots // LANES), -(-2 * like.shape[2] // LANES) * LANES), LANES, like)


@jit
def fill(x: ndarray, scale: float, data: ndarray) -> None:
    """Take in scale · x, for the real view ``x`` of some snapshots. The last tile is completed with zeros."""
    (snapshots, width), rows = x.shape, data.shape[1]
    source, target, factor = x.ravel(), data.ravel(), x.dtype.type(scale)
    for tile in range(-(-snapshots // LANES)):
        first = tile * LANES * width
        if first + (LANES - 1) * width + rows <= len(source) and (tile + 1) * LANES <= snapshots:
            for column in range(0, rows, LANES):  # The last may read on into the next snapshot.
                for line in range(LANES):
                    prefetch(source, first + _AHEAD + (column + line) * LANES)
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
    one, ahead = splat(data.dtype.type(1)), 0
    for tile in range(-(-n // LANES)):
        at = tile * data.shape[1] * LANES
        i_re = i_im = q_re = q_im = zero  # Four sums, so that none waits for its last term.
        for m in range(len(w)):
            re, im, u, v = load(flat, at), load(flat, at + LANES), splat(w[m].real), splat(w[m].imag)
            i_re, i_im, q_re, q_im = (
                plus(i_re, u, re),
                plus(i_im, v, im),
                minus(q_re, v, re),
                plus(q_im, u, im),
            )
            prefetch(upcoming, min(ahead, len(upcoming)))
            at, ahead = at + 2 * LANES, ahead + LANES // 2
        store(out, tile * LANES, plus(i_re, one, i_im))
        store(out, y.shape[1] + tile * LANES, plus(q_re, one, q_im))
    return upcoming[ahead:]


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
