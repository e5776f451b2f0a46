"""Detection in one covariance: the number of sources, their peaks, and how well the array fits them."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.linalg import abs2, nonzero, normalise
from ..frontend.channels import count_copies
from .grid import SAME_LOBE
from .imbalance import estimate_imbalance, without_images
from .noise import follows, is_steady
from .subspace import count_sources, eigenpairs
from .view import NEAR, SAME, View, squared_correlations

# A source's eigenvalue exceeds the largest of white noise by this factor, as real noise is not white.
EIGENVALUE_MARGIN = 2.0
# Noise in which nothing stands out by even this factor is taken for white.
WHITE_MARGIN = 1.2
# After the strongest, a peak counts if Capon's spectrum there is this far above its lower quartile.
PEAK_MARGIN = 2.0
# A channel is named if its noise differs from the median channel's by this factor.
UNEVEN = 2.5
# Other peaks replace Capon's if their misfit is this many times less; off a flat array's plane, by this more.
_BETTER, _OFF_PLANE = 3, 0.02
_FLOOR = 1e-10


class Peak(NamedTuple):
    """A source in one covariance."""

    angles: Tensor  # azimuth and elevation
    vector: Tensor  # the steering vector there, of unit norm
    power: float  # at one sensor
    snr: float
    share: float  # of the steering vector that lies in the sources' subspace
    broad: bool = False  # whether it may be several sources, too close to tell apart


class Scan:
    """The sources in a ``matrix`` E[x xᴴ] of so many ``snapshots``, as ``view`` sees them.

    With ``pseudo``, E[x xᵀ], the images of an IQ imbalance are removed first.

    Attributes:
        sources: How many eigenvalues stand out of the noise.
        noise_levels: Each channel's noise over the median channel's; 1 unless they had to be evened out.
        imbalance: Each channel's IQ imbalance, if images were removed.
    """

    def __init__(self, matrix: Tensor, snapshots: int, view: View, pseudo: Tensor | None = None) -> None:
        self.view, self.snapshots, self.imbalance = view, snapshots, None
        if pseudo is not None and (imbalance := estimate_imbalance(matrix, pseudo, snapshots)) is not None:
            matrix, self.imbalance = without_images(matrix, pseudo, imbalance), imbalance
        powers = matrix.diagonal().real
        self._live = (powers > _FLOOR * powers.max()).nonzero()[:, 0]  # A channel may be dead for a while.
        self._matrix = matrix[self._live][:, self._live]
        self._copies = count_copies(self._matrix)
        self.noise_levels = torch.ones_like(powers)
        self._gains: Tensor | None = None
        self._decompose(torch.ones_like(powers[self._live]))
        if snapshots > 2 * len(self._live) and view.is_even and not self._copies:
            self._even_out()

    @property
    def noise(self) -> float:
        """The noise's power at one sensor."""
        return self._noise * self._unit

    def capon(self, a: Tensor) -> Tensor:
        """Capon's spectrum over the noise, loaded by it. Unlike MUSIC's it survives a wrong count."""
        shares = self._shares(a)
        return shares.sum(-1) / nonzero(shares @ (2 / (1 + self._values / self._noise)))

    def bartlett(self, a: Tensor) -> Tensor:
        """The power of delay-and-sum, in relative units."""
        return self._shares(a) @ self._values

    def music(self, a: Tensor) -> Tensor:
        """The MUSIC pseudo-spectrum."""
        shares = self._shares(a)
        return shares.sum(-1) / shares[..., self.sources :].sum(-1).clamp(min=_FLOOR)

    def peaks(self, steady: bool) -> list[Peak]:
        """At most ``sources`` peaks, no two of which look the same.

        Only in a ``steady`` scene is a peak split in two, since a source that moves would be split as well.
        """
        if not self.sources:
            return []
        angles = self._locate(self.view, steady)
        # Off the plane there are two angles to fit, which one eigenvector of noise cannot check.
        checkable = self.view.is_flat and self.sources < len(self._live) - 1
        if checkable and (misfit := self._misfit(angles)) > _OFF_PLANE:
            others = self._locate(self.view.off_plane, steady)
            angles = others if _BETTER * self._misfit(others) + _OFF_PLANE < misfit else angles
        vectors = self.view.unit(angles)
        shares = self._shares(vectors)[:, : self.sources].sum(1).tolist()
        # Powers by least squares, since the heights of peaks depend mostly on calibration.
        unmix = torch.linalg.pinv(self._seen(self.view.steering(angles)).mT)
        powers = (abs2(unmix @ self._vectors) @ self._values).tolist()
        broad = self._are_broad(angles, powers)
        return [
            Peak(at, vector, power * self._unit, power / self._noise, share, wide)
            for at, vector, power, share, wide in zip(angles, vectors, powers, shares, broad, strict=True)
        ]

    def fit(self, peaks: list[Peak]) -> tuple[float, float]:
        """The share of the sources' power that the steering vectors of ``peaks`` explain, and the misfit.

        The misfit is the rest, scaled to estimate the variance of the channels' phase errors.
        """
        count, sensors = len(peaks), len(self._live)
        vectors = torch.stack([peak.vector for peak in peaks])
        # Unequal gains move no peak, so they are not held against an array whose sensors should be alike.
        ideal = self.view.array.is_ideal
        basis = torch.linalg.qr(
            (vectors[:, self._live] * self._heard() if ideal else self._seen(vectors)).mT
        )[0]
        powers = self._values[:count] - self._noise
        explained = abs2(basis.mH @ self._vectors[:, :count]).sum(0) @ powers / powers.sum()
        return float(explained), float(1 - explained) * sensors / (sensors - count)

    def is_crowded(self, x: Tensor, peaks: list[Peak]) -> bool:
        """Whether what was taken for noise may be more sources, given some of the snapshots x.

        With as many sources as sensors no eigenvalue is the noise's. The signs are a count at its limit, a
        floor that is neither white nor far down, and one that is too steady or depends on the sources.
        """
        sensors, contrast = len(self._live), float(self._values[0]) / self._noise
        full, unplaced = self.sources == sensors - 1, len(peaks) < self.sources
        if contrast < 10 and (full or unplaced or self._count(WHITE_MARGIN) > self.sources):
            return True
        if not self.sources and self._coherence() > max(0.05, 5 / self.snapshots**0.5):
            return True
        x = x if self.imbalance is None else x - self.imbalance * x.conj()
        z = (x[:, self._live] / self._scales) @ self._vectors.conj()
        # Far enough down, such a floor is a converter's rounding or distortion.
        if contrast < 1000 and is_steady(z[:, self.sources :]):
            return True
        if full and contrast < 10_000 and follows(z[:, -1], z[:, :-1]):
            return True
        if not full or sensors == 2:
            return False
        if unplaced:
            return contrast < 100 or bool(self._values[len(peaks)] > 0.05 * self._values[0])
        # Only noise is orthogonal to every steering vector, and Gaussian beside sources that are not.
        orthogonal = all(peak.share > 0.995 for peak in peaks)
        return not (orthogonal and (contrast > 300 or is_steady(z[:, : self.sources])))

    def _locate(self, view: View, steady: bool) -> Tensor:
        """Capon's peaks; or MUSIC's, if they only sharpen or split those and fit much better.

        MUSIC resolves neighbours, but makes a peak of every eigenvalue, be it only a source's spread.
        """
        capon = view.scan(self.capon)
        above = min(PEAK_MARGIN * capon[capon > 0].quantile(0.25), capon.max())
        angles = self._distinct(view, view.peaks(self.capon, capon, float(above), 8 * self.sources))
        if self.sources == 1 or not steady:
            return angles
        sharp = self._distinct(view, view.peaks(self.music, view.scan(self.music), 0, 8 * self.sources))
        within = squared_correlations(view.unit(sharp), view.unit(angles)).amax(1).min() > SAME_LOBE
        return sharp if within and _BETTER * self._misfit(sharp) < self._misfit(angles) else angles

    def _distinct(self, view: View, angles: Tensor) -> Tensor:
        """The first ``sources`` of ``angles`` that do not look like an earlier one."""
        correlations, kept = squared_correlations(view.unit(angles), view.unit(angles)), [0]
        for index in range(1, len(angles)):
            # A peak on the edge of the view may be only the skirt of a lobe that wraps round from the other.
            limit = NEAR if view.on_edge(float(angles[index, 0])) else SAME
            if len(kept) < self.sources and correlations[index, kept].max() <= limit:
                kept.append(index)
        return angles[kept]

    def _misfit(self, angles: Tensor) -> float:
        """The largest share of a peak's steering vector in the noise subspace; 0.1 if a source has none."""
        worst = float(self._shares(self.view.unit(angles))[:, self.sources :].sum(1).max())
        return max(worst, 0.1 * (len(angles) < self.sources))

    def _are_broad(self, angles: Tensor, powers: list[float]) -> list[bool]:
        """Two sources within a beamwidth give one peak, and put power along its steering vector's slope."""
        if len(angles) == self.sources:
            return [False] * len(angles)
        step = torch.tensor([1e-3, 0], dtype=angles.dtype) * torch.where(
            angles[:, :1] > self.view.middle, -1, 1
        )
        a, beside = (self._seen(self.view.steering(each)) for each in (angles, angles + step))
        basis = torch.linalg.qr(a.mT)[0]
        shares = abs2(normalise(beside - beside @ basis.conj() @ basis.mT)[0] @ self._vectors.conj())
        least = (0.01 * len(self._live) * a.real.new_tensor(powers)).clamp(min=5 * self._noise)
        return ((shares[:, : self.sources].sum(1) > 0.9) & (shares @ self._values > least)).tolist()

    def _decompose(self, scales: Tensor) -> None:
        matrix = self._matrix / (scales[:, None] * scales)
        self._scales, self._unit = scales, float(matrix.diagonal().real.mean())
        values, self._vectors = eigenpairs(matrix / self._unit)
        self._values = values.clamp(min=max(_FLOOR, float(values[-1 - self._copies])))
        self.sources = self._count(EIGENVALUE_MARGIN)
        self._noise = float(self._values[self.sources :].mean())

    def _count(self, margin: float) -> int:
        return int(count_sources(self._values, self.snapshots, margin))

    def _coherence(self) -> float:
        """The highest correlation coefficient of two channels."""
        scales = self._matrix.diagonal().real.sqrt()
        return float((self._matrix.abs() / (scales[:, None] * scales)).fill_diagonal_(0).max())

    def _even_out(self) -> None:
        """Scale the channels to one noise level, if fewer sources then explain the data.

        A channel's noise is near the part of it that the others cannot predict, 1 / (R⁻¹)ᵢᵢ, as long as the
        sources are at most half as many as the sensors.
        """
        levels = (abs2(self._vectors) @ self._values.reciprocal()).reciprocal()
        levels = levels / levels.median()
        spread, before = float(levels.log().abs().max().exp()), self.sources
        if spread < max(1.5, math.exp(5 / (self.snapshots - len(levels)) ** 0.5)):
            return
        self._decompose(levels.sqrt())
        simpler = self.sources < before or (self.sources == before and spread > 2 * UNEVEN)
        # A count at its limit may be the true one, so it gives way only to a floor that is quite white.
        white = before < len(levels) - 1 or self._count(WHITE_MARGIN) == self.sources
        if not (simpler and white and 2 * self.sources <= len(levels)):
            self._decompose(torch.ones_like(levels))
            return
        self.noise_levels[self._live] = levels
        if self.sources:  # A channel may have more gain or only more noise; the sources' power shows which.
            self._gains = self._heard()

    def _heard(self) -> Tensor:
        """The sources' amplitude in each channel, over the median channel's."""
        powers = abs2(self._vectors[:, : self.sources]) @ (self._values[: self.sources] - self._noise)
        return (powers / nonzero(powers.median())).sqrt()

    def _seen(self, a: Tensor) -> Tensor:
        a = a if len(self._live) == a.shape[-1] else a[..., self._live]
        return a if self._gains is None else a * self._gains

    def _shares(self, a: Tensor) -> Tensor:
        """The share of each steering vector along each eigenvector, shape (..., sensors)."""
        shares = abs2(self._seen(a) @ self._vectors.conj())
        return shares / nonzero(shares.sum(-1, keepdim=True))
