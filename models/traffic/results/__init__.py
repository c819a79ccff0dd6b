"""What the traffic models return. Start at ``solutions``.

The names below load on first use, because ``writers`` imports ``quantities`` from this package and
``solutions`` imports ``writers``.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
