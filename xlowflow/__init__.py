"""Low-flow and drought frequency analysis. Importing this adds ``.lowflow`` to xarray objects."""

from xlowflow import tutorial
from xlowflow.accessor import LowflowAccessor
from xlowflow.core.notices import LowflowWarning
from xlowflow.core.version import __version__
from xlowflow.io.opening import open_flow
from xlowflow.kernels.status import Status

__all__ = ["LowflowAccessor", "LowflowWarning", "Status", "__version__", "open_flow", "tutorial"]
