"""The nearest sites on the globe."""

import numpy as np

from xlowflow.kernels.arrays import Array

EARTH_RADIUS_KM = 6371.0
#: Positions this close are one place, whether they were stored in single or double precision.
SAME_PLACE_KM = 0.01
#: Sites of two networks that share a label are one site, unless they lie further apart than this.
SAME_LABEL_KM = 10.0


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Over (site, 3), from degrees; NaN for a site without a position."""
    lat = np.radians(np.where(np.abs(lat) <= 90, lat, np.nan), dtype=float)
    lon = np.radians(np.where(np.abs(lon) <= 720, lon, np.nan), dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


def arc_km(chord: Array) -> Array:
    """The distance along the globe, from that between two unit vectors."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def nearest(
    sites: Array,
    donors: Array,
    suitable: Array,
    namesake: Array,
    count: int,
    reach: float,
    order: Array,
) -> tuple[Array, Array]:
    """Over (site, count): the rows of the nearest suitable donors or -1, and their km or NaN.

    Positions are unit vectors. `namesake` is the row of the donor with each site's label, or -1.
    No site is given itself, which is its namesake or else a donor in the same place. The sites are
    searched in the given `order`, which changes only the speed.
    """
    from scipy.spatial import KDTree  # slow to import

    index, km = np.full((len(sites), count), -1), np.full((len(sites), count), np.nan)
    candidates = np.flatnonzero(suitable & ~np.isnan(donors).any(axis=1))
    placed = order[~np.isnan(sites[order]).any(axis=1)]
    if not (candidates.size and placed.size):
        return index, km
    # A grid has many ties. Sorted by position, they fall alike however the data are ordered.
    candidates = candidates[np.lexsort(donors[candidates].T)]
    chord, found = KDTree(donors[candidates], balanced_tree=False).query(sites[placed], count + 1)
    found = np.append(candidates, -1)[found]
    distance, twin = arc_km(chord), namesake[placed]
    apart = arc_km(np.linalg.norm(sites[placed] - donors[twin], axis=1))
    is_named = (twin >= 0) & (apart <= SAME_LABEL_KM)
    itself = np.where(is_named[:, None], found == twin[:, None], distance <= SAME_PLACE_KM)
    usable = (found >= 0) & ~itself & (distance <= reach)
    first = np.argsort(~usable, axis=1, kind="stable")[:, :count]
    index[placed] = np.take_along_axis(np.where(usable, found, -1), first, axis=1)
    km[placed] = np.take_along_axis(np.where(usable, distance, np.nan), first, axis=1)
    return index, km
