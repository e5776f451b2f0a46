"""Training from Python with :func:`fit`, and the ``torchbeam`` command.

Names load on first use, so that ``torchbeam --help`` waits for neither torch nor Lightning.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .training.fitting import fit as fit
    from .training.summary import TrainingRun as TrainingRun
else:
    __getattr__, __dir__, __all__ = lazy_loader.attach(
        __name__, submod_attrs={"training.fitting": ["fit"], "training.summary": ["TrainingRun"]}
    )
