"""Using the NetCDF library, which two threads must never be in at once."""

import inspect
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from threading import Lock
from typing import Any

import netCDF4
from xarray.backends import NetCDF4DataStore

# Each stored chunk is read once, so the library's 64 MB for each variable would only hold flows
# that are done with.
CHUNK_CACHE_BYTES = 2**18


def _lock_of_xarray() -> AbstractContextManager[Any]:
    """xarray's own lock, since the user's other files are read and written under it."""
    parameter = inspect.signature(NetCDF4DataStore).parameters.get("lock")
    lock = getattr(parameter, "default", None)
    return lock if lock is not None and hasattr(lock, "acquire") else Lock()


#: Not re-entrant: do not read through xarray while holding it.
LIBRARY_LOCK = _lock_of_xarray()


@contextmanager
def locked_dataset(path: str) -> Iterator[netCDF4.Dataset]:
    """The file, open for reading under the lock. It gives values exactly as they are stored."""
    with LIBRARY_LOCK:
        # The global setting; that for one variable fails on some valid files.
        usual = netCDF4.get_chunk_cache()
        netCDF4.set_chunk_cache(CHUNK_CACHE_BYTES)
        try:
            dataset = netCDF4.Dataset(path, "r")
        finally:
            netCDF4.set_chunk_cache(*usual)
        with dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
