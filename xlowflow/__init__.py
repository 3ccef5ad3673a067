"""Low-flow and drought frequency analysis. Importing this adds ``.lowflow`` to xarray objects."""

from xlowflow import tutorial
from xlowflow.accessor import LowflowAccessor
from xlowflow.kernels.status import Status
from xlowflow.series.notices import LowflowWarning
from xlowflow.series.opening import open_flow
from xlowflow.series.version import __version__

__all__ = ["LowflowAccessor", "LowflowWarning", "Status", "__version__", "open_flow", "tutorial"]
