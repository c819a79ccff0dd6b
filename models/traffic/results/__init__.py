"""What the traffic models return.

``solutions`` has ``Assignment``, ``Policy`` and ``Frontier``, and ``sweep`` has ``Sweep``.
``quantities`` has the fields of the first three and all that is computed from those. ``path_flows``
has their flows on paths.

The names below load on first use, because ``writers`` imports ``quantities`` from this package and
``solutions`` imports ``writers``.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
