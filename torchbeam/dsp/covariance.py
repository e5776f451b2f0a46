"""The sample covariance of a batch of snapshots."""

from torch import Tensor

from ..kernels import dispatch


def covariance(x: Tensor) -> Tensor:
    """The sample covariance E[x xᴴ], shape (..., sensors, sensors)."""
    if dispatch.wanted_for_covariance(x):
        return dispatch.run_covariance(x)
    return (x.mH @ x).mT / x.shape[-2]
