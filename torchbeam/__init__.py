"""Neural-hybrid adaptive beamforming in PyTorch.

The public interface is the list of names in ``__init__.pyi``. Each loads on first use, so that
``torchbeam --help`` does not wait for torch.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
