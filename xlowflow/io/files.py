"""Finding and opening NetCDF files and Zarr stores, with one clear error for each bad one."""

import glob
import importlib.util
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr
from scipy.io import netcdf_file
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
# Each stored chunk is read once, so the library's 64 MB for each open file would only hold
# gigabytes of flows that are done with.
CHUNK_CACHE_BYTES = 2**18
COMPRESSIONS = ("zlib", "szip", "zstd", "bzip2", "blosc")
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def is_zarr(path: Path) -> bool:
    return any((path / marker).exists() for marker in ZARR_MARKERS)


def expand(paths: Paths) -> list[Path]:
    """The files and stores that a path, a pattern, or a list of them stands for."""
    found = []
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(entry).expanduser()
        matches = (
            [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))
        )
        if not matches:
            raise FileNotFoundError(f"{entry}: no such file. Check the path or pattern.")
        found += matches
    if not found:
        raise FileNotFoundError("No files were given. Check the pattern that made the list.")
    return found


def open_undecoded_times(path: Path) -> xr.Dataset:
    """The lazy Dataset. Times and values stay as stored: xarray refuses or alters some in use."""
    if path.is_dir():
        if not is_zarr(path):
            raise ValueError(f"it is a folder. Give its files, as '{path}/*.nc'")
        if importlib.util.find_spec("zarr") is None:
            raise ImportError(f"{path}: Zarr stores need the 'zarr' extra: pip install zarr")
    else:
        _require_netcdf(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            options: dict[str, Any] = {
                "mask_and_scale": False,
                "decode_times": False,
                "decode_timedelta": False,
                "cache": False,
            }
            if path.is_dir():
                return xr.open_dataset(path, engine="zarr", **options)
            manager = CachingFileManager(
                _open_netcdf, str(path.absolute()), mode="r", lock=NETCDF4_PYTHON_LOCK
            )
            return xr.open_dataset(NetCDF4DataStore(manager, mode="r"), **options)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(
            f"it is truncated or damaged ({reason}). Copy or download it again"
        ) from error


def _open_netcdf(path: str, mode: Any) -> Any:
    # The global setting, under xarray's lock; that for one variable fails on some valid files.
    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(CHUNK_CACHE_BYTES)
    try:
        return netCDF4.Dataset(path, mode)
    finally:
        netCDF4.set_chunk_cache(*usual)


def _require_netcdf(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError("the file is empty. Copy or download it again")
    if head[:4] in (b"CDF\1", b"CDF\2", b"CDF\5"):
        if not _is_whole(path, head[3]):
            raise ValueError("it is truncated. Copy or download it again")
    elif b"\x89HDF" not in head:
        if path.suffix.lower() in (".csv", ".txt", ".tsv", ".rdb") or (
            b"\0" not in head and b"," in head
        ):
            raise ValueError(
                "it is a text table (CSV), not NetCDF. Read it with pandas, as in the recipe "
                "'CSV files' on the manual's page 'Loading data' (docs/loading.md)"
            )
        raise ValueError(
            "it is not a NetCDF file. Give NetCDF or Zarr, or open it with xarray yourself"
        )


def _is_whole(path: Path, version: int) -> bool:
    """The NetCDF library reads the lost end of a classic file as zeros, which look like drought."""
    with suppress(ValueError, IndexError, TypeError, OSError, KeyError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if version == 5:  # which SciPy cannot read
            with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as raw:
                return raw.nbytes < path.stat().st_size
        with netcdf_file(path, mmap=True):  # maps every variable, so it fails on a short file
            return True
    return False
