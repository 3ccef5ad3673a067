"""Maps of return levels, change, and the chosen family."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xlowflow.core import checks
from xlowflow.core.results import read_status
from xlowflow.core.types import Numbers
from xlowflow.kernels.arrays import Array, ceil_div
from xlowflow.kernels.status import Status, has
from xlowflow.models.answers import return_level
from xlowflow.models.kinds import model_kind
from xlowflow.plot import style
from xlowflow.plot.places import Places
from xlowflow.plot.scales import CHANGES, choose_scale

MAIN_VARIABLES = (
    "return_level",
    "recurrence",
    "relative_change",
    "ensemble_median",
    "slope",
    "unstable_share",
    "estimate",
    "exceeded",
)
MOST_PANELS = 30


@dataclass(frozen=True)
class Mark:
    text: str
    colour: str
    marker: str


DRY = Mark("dry", "#B5651D", "v")
ZERO = Mark("zero", DRY.colour, "v")
DRY_REFERENCE = Mark("dry in the reference period", "#F0E442", "v")
CLIPPED = Mark("fit clipped to 0", "#F781BF", "X")
INFINITE = Mark("beyond the fitted bound", "black", "^")
NO_RESULT = Mark("no result", style.GREY, "s")
NO_DATA = Mark("no data", "none", "o")


def map(
    data: xr.DataArray | xr.Dataset,
    variable: str | None = None,
    *,
    return_period: Numbers = 10,
    ax: Any = None,
    log: bool | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    min_agreement: float = 0.8,
    title: str | None = None,
) -> Any:
    """Map a result on its grid, or its stations as points, with a panel for each other label.

    Dry cells, clipped cells and cells with no result get marks of their own; cells without data
    stay blank. Telling dry from clipped needs the status, so map a model or a result made
    ``with_status=True``. Change is drawn on a diverging scale, hatched where it is not
    significant or the members disagree.

    Parameters
    ----------
    variable : str, optional
        Of a Dataset; by default its main one. ``"distribution"`` maps the choice of `select`.
    return_period : float or list
        For a model: the levels to map.
    ax : Axes, or one for each panel
        May be a cartopy axis.
    log : bool, optional
        By default the scale is logarithmic if the positive values span a factor of 30.
    cmap, vmin, vmax, title : optional
    min_agreement : float
        For an ensemble summary: hatch where a smaller share of the members agree in sign.

    Returns
    -------
    Axes, or an array of them for several panels

    Examples
    --------
    >>> flow = xlowflow.tutorial.synthetic_grid(12, 16, years=20)
    >>> levels = flow.lowflow.design_flow(7, 10, standard="usgs", with_status=True)
    >>> ax = levels.lowflow.plot.map()
    """
    layers, doubt = _layers(data, variable, return_period, min_agreement)
    places = Places.of(layers["values"])
    panel_dims = [dim for dim in layers["values"].dims if dim not in places.dims]
    shape = [layers.sizes[dim] for dim in panel_dims]
    if not 0 < (count := int(np.prod(shape))) <= MOST_PANELS or not layers["values"].size:
        raise ValueError(
            f"A map of {dict(layers['values'].sizes)} would have {count} panels. Select 1 to "
            f"{MOST_PANELS}, or reduce it."
        )
    layers = layers.compute().broadcast_like(layers["values"]).transpose(*panel_dims, *places.dims)
    values = layers["values"]
    marks = _marks(layers)
    coloured = ~np.any(list(marks.values()), axis=0)
    scale = choose_scale(values, values.values[coloured], log, cmap, vmin, vmax)
    axes = _panel_axes(ax, shape, places)
    for panel, index in zip(axes, np.ndindex(*shape), strict=True):
        own = values.values[(*index, ...)]
        image = places.paint(
            panel, scale.encode(own), coloured[(*index, ...)], norm=scale.norm, cmap=scale.cmap
        )
        for mark, where in marks.items():
            if where[index].any():
                places.mark(panel, own, where[(*index, ...)], mark.colour, mark.marker)
        if doubt and (hatched := (layers["doubtful"].values & coloured)[(*index, ...)]).any():
            places.hatch(panel, own, hatched)
        places.frame(panel, style.label(values))
        if count > 1:
            names = (
                style.coordinate_text(dim, values[dim].values[i])
                for dim, i in zip(panel_dims, index, strict=True)
            )
            panel.set_title(", ".join(names), fontsize="medium")
            if ax is None:
                panel.label_outer()
    heading = style.heading(
        values.squeeze(panel_dims) if count == 1 else values,
        skip=["distribution"] if variable in ("family", "distribution") else [],
    )
    heading = heading if title is None else style.plain(title)
    if count == 1:
        axes[0].set_title(heading)
    elif ax is None or title is not None:
        axes[0].figure.suptitle(heading)
    if coloured.any():
        scale.draw(image, list(axes), values)
    _legend(
        axes,
        places,
        marks,
        doubt if doubt and (layers["doubtful"].values & coloured).any() else None,
        own_figure=ax is None,
    )
    return axes[0] if count == 1 else axes.reshape(shape)


def _layers(
    data: xr.DataArray | xr.Dataset,
    variable: str | None,
    return_period: Numbers,
    min_agreement: float,
) -> tuple[xr.Dataset, str | None]:
    """`values`, and where known their `status` and where they are `doubtful`; and why so."""
    if isinstance(data, xr.DataArray):
        return data.assign_attrs(variable=data.name).to_dataset(name="values"), None
    if variable is None and model_kind(data) and "return_level" not in data:
        data = return_level(data, return_period, with_status=True)
    variable = (
        "family"
        if variable == "distribution"
        else variable or next((n for n in MAIN_VARIABLES if n in data), None)
    )
    values = data[checks.choice("variable", variable, [str(name) for name in data.data_vars])]
    about = data.attrs.get("summarised") if variable == "ensemble_median" else variable
    layers = values.assign_attrs(variable=about).to_dataset(name="values")
    if "status" in data and set(data["status"].dims) <= set(values.dims):
        layers["status"] = read_status(data["status"]).variable
    if variable == "ensemble_median" and about in CHANGES:
        return layers.assign(
            doubtful=data["agreement"].variable < min_agreement
        ), f"under {min_agreement:.0%} of members agree"
    if about in CHANGES and "significant" in data:
        return layers.assign(doubtful=data["significant"].variable != 1), "not significant"
    return layers, None


def _marks(layers: xr.Dataset) -> dict[Mark, Array]:
    """The cells that are not coloured by their value."""
    values, about = layers["values"].values.astype(float), layers["values"].attrs["variable"]
    absent = values < 0 if about == "family" else np.isnan(values)
    zero = (values == 0) & (
        about
        in ("return_level", "estimate", "reference_level", "future_level", "minimum", "exceeded")
    )
    upper = layers["values"].attrs.get("tail") == "upper"
    if "status" not in layers:
        zeros = (
            Mark("zero (dry, or clipped)", ZERO.colour, ZERO.marker)
            if about == "return_level" and not upper
            else ZERO
        )
        return {zeros: zero, INFINITE: np.isinf(values), Mark("no result", "none", "o"): absent}
    status = layers["status"].values
    clipped, empty = zero & has(status, Status.CLIPPED), absent & has(status, Status.NO_DATA)
    undefined = absent & has(status, Status.DRY_REFERENCE)
    return {
        ZERO if upper else DRY: zero & ~clipped,
        DRY_REFERENCE: undefined,
        CLIPPED: clipped,
        INFINITE: np.isinf(values),
        NO_RESULT: absent & ~empty & ~undefined,
        NO_DATA: empty,
    }


def _panel_axes(ax: Any, shape: list[int], places: Places) -> Any:
    count = int(np.prod(shape))
    columns = (
        shape[-1] if len(shape) > 1 and 1 < shape[-1] <= 5 else min(count, 2 if count == 4 else 3)
    )
    rows, width = ceil_div(count, columns), 6.6 if count == 1 else 4.2
    if ax is not None:
        return style.several_axes(ax, 1, count, (0, 0))
    axes = style.several_axes(
        None,
        rows,
        columns,
        (width * columns + 1.6, width * max(places.height_ratio, 0.45) * rows + 1.3),
    )
    for unused in axes[count:]:
        unused.remove()
    return axes[:count]


def _legend(
    axes: Any, places: Places, marks: dict[Mark, Array], doubt: str | None, own_figure: bool
) -> None:
    handles: list[Any] = [
        Patch(facecolor=mark.colour, edgecolor="0.25", label=mark.text)
        if places.is_grid
        else Line2D(
            [],
            [],
            linestyle="",
            marker=mark.marker,
            mfc=mark.colour,
            mec="0.25",
            mew=0.5,
            label=mark.text,
        )
        for mark, where in marks.items()
        if where.any()
    ]
    if doubt:
        handles.append(Patch(facecolor="none", edgecolor="0.15", hatch="////", label=doubt))
    if handles and own_figure:
        axes[0].figure.legend(
            handles=handles, loc="outside lower center", ncols=len(handles), frameon=False
        )
    elif handles:
        axes[0].legend(handles=handles, fontsize="small", loc="lower left")
