"""Column generation: state a master, write a pricing rule, get a proven optimum."""

import os as _os
import sys as _sys

import lazy_loader as _lazy_loader

from ._moved import MovedModules as _MovedModules

__version__ = "0.1.0"

# In a checkout, `pricing/` and `models/` stand beside this folder and not inside it.
_root = _os.path.dirname(_os.path.dirname(_os.path.abspath(__file__)))
if _os.path.isfile(_os.path.join(_root, "setup.cfg")):
    __path__.append(_root)

_sys.meta_path.insert(0, _MovedModules())

# The exports are listed in `__init__.pyi` and load on first use, which keeps `--help` quick.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
