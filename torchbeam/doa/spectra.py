"""Spatial spectra, which show where signals come from, and their peaks.

Each spectrum takes snapshots ``x`` (..., snapshots, sensors) and the steering vectors ``a`` of the directions
to scan (..., directions, sensors), and returns linear values (..., directions). R is the sample covariance;
pass a :class:`Covariance` as ``x`` to give it yourself.
"""

import math

import torch
from torch import Tensor

from ..core.checks import (
    TensorLike,
    as_complex,
    check_finite,
    check_integer,
    check_number,
    check_pair,
    check_steering,
)
from ..core.covariances import Covariance, check_covariance, check_snapshots
from ..core.linalg import abs2, eigh, energy, loaded_cholesky, nonzero
from ..dsp.covariance import covariance


def bartlett_spectrum(x: TensorLike | Covariance, a: TensorLike) -> Tensor:
    r"""Bartlett's spatial spectrum: the output power of delay-and-sum in each direction.

    $$P = \frac{a^H R a}{\|a\|^4}$$

    $R$ is the sample covariance. See Van Trees, *Optimum Array Processing*, chapter 9.

    Args:
        x: Shape (..., snapshots, sensors), or a :class:`Covariance`.
        a: Shape (..., directions, sensors), such as ``array.steering(torch.linspace(-90, 90, 721))``.

    Returns:
        Shape (..., directions). A lone source shows its power at one sensor.

    Example:
        >>> array, grid = tb.ULA(8), torch.arange(-90.0, 91)
        >>> x = tb.Scene(array=array, azimuth=20, snr_db=10, interferers=0).draw(1, 200).x[0]
        >>> grid[tb.bartlett_spectrum(x, array.steering(grid)).argmax()]
        tensor(20.)
    """
    matrix, a, level = _prepare(x, a)
    power = ((a.conj() @ matrix) * a).sum(-1).real.clamp(min=0)
    return power / energy(a)[..., 0].square() * level * level


def capon_spectrum(x: TensorLike | Covariance, a: TensorLike, loading: float = 0.0) -> Tensor:
    r"""Capon's spatial spectrum: the output power of the MVDR beamformer in each direction.

    $$P = \frac{1}{a^H R^{-1} a}$$

    $R$ is the sample covariance. Capon, "High-resolution frequency-wavenumber spectrum analysis" (1969).

    Args:
        x: Shape (..., snapshots, sensors), or a :class:`Covariance`.
        a: Shape (..., directions, sensors).
        loading: Diagonal loading, relative to R's mean diagonal. Needed with fewer snapshots than sensors.

    Returns:
        Shape (..., directions). A lone source shows its power at one sensor.

    Example:
        >>> array, grid = tb.ULA(8), torch.arange(-90.0, 91)
        >>> x = tb.Scene(array=array, azimuth=20, snr_db=10, interferers=0).draw(1, 200).x[0]
        >>> grid[tb.capon_spectrum(x, array.steering(grid), loading=0.01).argmax()]
        tensor(20.)
    """
    matrix, a, level = _prepare(x, a)
    snapshots, sensors = _snapshots(x), matrix.shape[-1]
    if check_number("loading", loading, minimum=0) == 0 and snapshots < sensors:
        raise ValueError(
            f"x has {snapshots} snapshots of {sensors} sensors, so its covariance is singular; "
            "pass a loading such as 0.01"
        )
    whitened = torch.linalg.solve_triangular(loaded_cholesky(matrix, loading), a.mT, upper=False)
    return abs2(whitened).sum(-2).reciprocal() * level * level


def music_spectrum(x: TensorLike | Covariance, a: TensorLike, sources: int) -> Tensor:
    r"""The MUSIC pseudo-spectrum.

    $$P = \frac{\|a\|^2}{\|E^H a\|^2}$$

    $E$ spans the noise subspace of the sample covariance. Schmidt, "Multiple emitter location and signal
    parameter estimation" (1986).

    Args:
        x: Shape (..., snapshots, sensors), or a :class:`Covariance`.
        a: Shape (..., directions, sensors).
        sources: How many signals arrive; fewer than the sensors and at most the snapshots.

    Returns:
        Shape (..., directions), at least 1. Its peaks mark directions; their heights are not powers.

    Example:
        >>> array, grid = tb.ULA(8), torch.arange(-90.0, 91)
        >>> x = tb.Scene(array=array, azimuth=20, snr_db=10, interferers=0).draw(1, 200).x[0]
        >>> grid[tb.music_spectrum(x, array.steering(grid), sources=1).argmax()]
        tensor(20.)
    """
    matrix, a, _ = _prepare(x, a)
    snapshots, sensors = _snapshots(x), matrix.shape[-1]
    if check_integer("sources", sources) > min(sensors - 1, snapshots):
        raise ValueError(
            f"sources must be at most {min(sensors - 1, snapshots)}: fewer than the {sensors} sensors, and "
            f"no more than the snapshots; found {sources}"
        )
    noise = eigh(matrix)[1][..., : sensors - sources]
    leakage = (energy(a.conj() @ noise) / energy(a))[..., 0]
    return leakage.clamp(min=torch.finfo(leakage.dtype).eps ** 2).reciprocal()


def find_peaks(spectrum: Tensor, circular: bool = False) -> Tensor:
    """Where a spectrum over a grid (..., rows, columns) has a local maximum, as a mask of that shape.

    A point on the border counts, unless the columns are ``circular`` and it has a higher neighbour across the
    seam. Of equal neighbours only the first counts.
    """
    rows, columns = spectrum.shape[-2:]
    padded = torch.nn.functional.pad(spectrum, (1, 1, 1, 1), value=-torch.inf)
    if circular:
        padded[..., 0], padded[..., -1] = padded[..., -2].clone(), padded[..., 1].clone()
    around = [padded[..., i : i + rows, j : j + columns] for i in range(3) for j in range(3)]
    return (spectrum > torch.stack(around[:4]).amax(0)) & (spectrum >= torch.stack(around[5:]).amax(0))


def _snapshots(x: TensorLike | Covariance) -> float:
    return (x.snapshots or math.inf) if isinstance(x, Covariance) else x.shape[-2]


def _prepare(x: TensorLike | Covariance, a: TensorLike) -> tuple[Tensor, Tensor, Tensor]:
    """The covariance of x / level, which cannot overflow, the checked ``a``, and that level (..., 1)."""
    given = check_covariance(x) if isinstance(x, Covariance) else as_complex("x", x, "snapshots", "sensors")
    _, a = check_pair(given.unsqueeze(-3), as_complex("a", a, "directions", "sensors"))
    check_steering(a)
    peak = (given.real.abs() + given.imag.abs()).detach().amax((-2, -1), keepdim=True)
    if isinstance(x, Covariance):
        return given / nonzero(peak), a, peak[..., 0].sqrt()
    check_finite("x", given)
    check_snapshots(given)
    return covariance(given / nonzero(peak)), a, peak[..., 0]
