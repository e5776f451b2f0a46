"""``align``: bringing a recording's channels into step."""

from typing import overload

from torch import Tensor

from ..core.checks import TensorLike
from .delays import Aligned
from .lags import find_lags
from .sources import Source, as_source


@overload
def align(x: TensorLike) -> Tensor: ...
@overload
def align(x: Source) -> Source: ...
def align(x: TensorLike | Source) -> Tensor | Source:
    """Bring the channels into step, by the whole and fractional lags that :func:`find_lags` measures.

    Phases at the carrier are left as they are. The length is kept, and so is the timing of the largest group
    of channels; at the ends, the samples that a channel lacks are predicted from the other channels.

    Args:
        x: Snapshots (snapshots, sensors), or a :class:`Recording`.

    Returns:
        A tensor for snapshots. For a recording, a view that shifts each range as it is ``read``, and that
        :func:`extract` and :func:`find_directions` take in its place.

    Example:
        >>> x = tb.Scene(array=tb.ULA(4), snr_db=20).draw(1, 2000, seed=0).x[0]
        >>> late = x.clone()
        >>> late[:, 2] = x[:, 2].roll(37)
        >>> torch.equal(tb.align(late)[:-37], x[:-37])
        True
    """
    source = as_source(x)
    return like(x, Aligned(source, find_lags(source, fine=True)))


def like(x: TensorLike | Source, corrected: Source) -> Tensor | Source:
    """``corrected`` as the kind of thing that ``x`` is: a source, or a tensor on its device."""
    if isinstance(x, Source):
        return corrected
    return corrected.read().to(x.device if isinstance(x, Tensor) else "cpu", copy=True)
