"""The colour scale of a map."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.ticker import PercentFormatter

from xlowflow.kernels.arrays import Array
from xlowflow.kernels.distributions.families import NAMES
from xlowflow.plot import style

CHANGES = ("relative_change", "difference", "slope")
# A linear scale hides the small rivers once flows differ by this factor.
LOG_FROM = 30
MOST_DECADES = 6
# Without its darkest ends, on which hatching would not show.
DIVERGING = colors.ListedColormap(mpl.colormaps["RdBu"](np.linspace(0.12, 0.88, 255)))


@dataclass(frozen=True)
class Scale:
    norm: colors.Normalize
    cmap: Any
    extend: str = "neither"
    #: The family codes that occur, for a map of them.
    codes: Array | None = None

    def encode(self, values: Array) -> Array:
        return np.asarray(
            values if self.codes is None else np.searchsorted(self.codes, values), dtype=float
        )

    def draw(self, image: Any, axes: list[Any], values: xr.DataArray) -> None:
        bar = axes[0].figure.colorbar(
            image, ax=axes, extend=self.extend, shrink=0.85, label=style.label(values)
        )
        if self.codes is not None:
            bar.set_ticks(range(len(self.codes)), labels=[NAMES[int(code)] for code in self.codes])
            bar.minorticks_off()
        elif values.attrs["variable"] == "relative_change":
            bar.formatter = PercentFormatter(1)
        elif isinstance(self.norm, colors.LogNorm):
            style.log_ticks(bar.ax.yaxis, image.norm.vmax / image.norm.vmin)


def choose_scale(
    data: xr.DataArray,
    values: Array,
    log: bool | None,
    cmap: Any,
    vmin: float | None,
    vmax: float | None,
) -> Scale:
    about = data.attrs["variable"]
    if not values.size:
        return Scale(colors.Normalize(0, 1), cmap)
    if about == "family":
        codes = np.unique(values)
        palette = [*style.LINES, *mpl.colormaps["Set3"](np.arange(12))][: len(codes)]
        return Scale(
            colors.Normalize(-0.5, len(codes) - 0.5),
            cmap or colors.ListedColormap(palette),
            codes=codes,
        )
    low, high = float(values.min()), float(values.max())
    norm: colors.Normalize
    if about in CHANGES:
        # One river that doubles should not wash out the rest.
        reach = abs(
            vmax or vmin or float(np.quantile(np.abs(values), 0.98)) or max(high, -low) or 1
        )
        norm, cmap = colors.Normalize(-reach, reach), cmap or DIVERGING
    elif log or (log is None and low > 0 and high > LOG_FROM * low):
        if high <= 0:
            raise ValueError("log=True needs positive values. Leave it out.")
        norm = colors.LogNorm(
            vmin or max(float(values[values > 0].min()), high / 10**MOST_DECADES),
            vmax or high,
            clip=True,
        )
    else:
        margin = (abs(high) / 2 or 1) if low == high else 0
        norm = colors.Normalize(
            low - margin if vmin is None else vmin, high + margin if vmax is None else vmax
        )
    beyond = (low < float(norm.vmin or 0)) + 2 * (high > float(norm.vmax or 0))
    return Scale(norm, cmap or "viridis", ("neither", "min", "max", "both")[beyond])
