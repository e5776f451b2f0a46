"""Algebra on small, contiguous complex128 matrices. Loops compile far sooner than NumPy's expressions."""

import numpy as np
from numpy import ndarray

from .primitives import jit


@jit
def zeros(rows: int, columns: int) -> ndarray:
    return np.zeros((rows, columns), np.complex128)


@jit
def identity(size: int) -> ndarray:
    out = zeros(size, size)
    for i in range(size):
        out[i, i] = 1
    return out


@jit
def conjugate(matrix: ndarray) -> ndarray:
    out = zeros(matrix.shape[0], matrix.shape[1])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] = matrix[i, j].conjugate()
    return out


@jit
def adjoint(matrix: ndarray) -> ndarray:
    out = zeros(matrix.shape[1], matrix.shape[0])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j].conjugate()
    return out


@jit
def combine(alpha: float, left: ndarray, beta: float, right: ndarray) -> ndarray:
    """α · left + β · right."""
    out = zeros(left.shape[0], left.shape[1])
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            out[i, j] = alpha * left[i, j] + beta * right[i, j]
    return out


@jit
def scale_rows(scales: ndarray, matrix: ndarray) -> ndarray:
    """diag(scales) · matrix."""
    out = zeros(matrix.shape[0], matrix.shape[1])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] = scales[i] * matrix[i, j]
    return out


@jit
def product(left: ndarray, right: ndarray) -> ndarray:
    """left · right. Real and imaginary parts are summed apart, in real loops that vectorise."""
    (rows, depth), columns = left.shape, right.shape[1]
    out, parts = zeros(rows, columns), left.view(np.float64)
    planes = np.empty((columns, 2, 2 * depth))
    for k in range(depth):
        for j in range(columns):
            re, im = right[k, j].real, right[k, j].imag
            planes[j, 0, 2 * k], planes[j, 0, 2 * k + 1] = re, -im
            planes[j, 1, 2 * k], planes[j, 1, 2 * k + 1] = im, re
    for i in range(rows):
        for j in range(columns):
            re = im = 0.0
            for k in range(2 * depth):
                re += parts[i, k] * planes[j, 0, k]
                im += parts[i, k] * planes[j, 1, k]
            out[i, j] = complex(re, im)
    return out


@jit
def cholesky(matrix: ndarray, loading: float) -> ndarray:
    """The lower factor of a matrix plus ``loading`` times its mean diagonal, from its lower triangle."""
    size, power = len(matrix), 0.0
    for i in range(size):
        power += matrix[i, i].real / size
    factor = zeros(size, size)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k].conjugate()
            factor[i, j] = rest * (1 / factor[j, j].real) if j < i else np.sqrt(rest.real + loading * power)
    return factor


@jit
def forward(factor: ndarray, columns: ndarray) -> ndarray:
    """L⁻¹ columns."""
    out = columns.copy()
    for i in range(len(factor)):
        for k in range(i):
            for j in range(out.shape[1]):
                out[i, j] -= factor[i, k] * out[k, j]
        for j in range(out.shape[1]):
            out[i, j] *= 1 / factor[i, i].real
    return out


@jit
def backward(factor: ndarray, columns: ndarray) -> ndarray:
    """L⁻ᴴ columns."""
    out = columns.copy()
    for i in range(len(factor) - 1, -1, -1):
        for k in range(i + 1, len(factor)):
            for j in range(out.shape[1]):
                out[i, j] -= factor[k, i].conjugate() * out[k, j]
        for j in range(out.shape[1]):
            out[i, j] *= 1 / factor[i, i].real
    return out


@jit
def solve(matrix: ndarray, loading: float, columns: ndarray) -> ndarray:
    """By Gauss–Jordan elimination, which unlike :func:`cholesky` survives a slightly indefinite matrix."""
    left, out, size, power = matrix.copy(), columns.copy(), len(matrix), 0.0
    for i in range(size):
        power += matrix[i, i].real / size
    for k in range(size):
        inverse = 1 / (left[k, k].real + loading * power)
        for j in range(k + 1, size):
            left[k, j] *= inverse
        for j in range(out.shape[1]):
            out[k, j] *= inverse
        for i in range(size):
            if i != k:
                for j in range(k + 1, size):
                    left[i, j] -= left[i, k] * left[k, j]
                for j in range(out.shape[1]):
                    out[i, j] -= left[i, k] * out[k, j]
    return out
