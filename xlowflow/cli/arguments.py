"""The arguments that all commands share."""

import argparse
from typing import Any

#: The arguments that are keywords of `open_flow`.
OPENING = (
    *("variable", "time_dim", "missing_values", "group", "historical"),
    *("units", "date_format", "decimal"),
)


def number_or_name(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdigit() else text


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="NetCDF files, gauge tables, Zarr stores, or patterns in quotes",
    )
    add = parser.add_argument_group("input").add_argument
    add("--variable", help="the flow's variable or column, if it is not found by itself")
    add("--time-dim", help="the time axis, if there are several")
    add("--stamp", default="start", help="end, for stamps that close their interval")
    add(
        "--missing-values",
        nargs="+",
        type=float,
        metavar="FLOW",
        help="undeclared codes for a missing flow, such as 9999",
    )
    add("--group", help="the group or sheet that holds the flow, if several do")
    add(
        "--historical", metavar="RUN", help="the value of a pattern's {name} that precedes the rest"
    )
    add("--units", help="of flow whose files state none, such as m3/s; nothing is converted")
    add("--date-format", metavar="FORMAT", help="of a table's dates, such as %%d/%%m/%%Y")
    add("--decimal", metavar="MARK", help="of a table's numbers, . or , if it is in doubt")


def take_opening(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the keywords of `open_flow` from the options, and give those that were set."""
    taken = {name: options.pop(name, None) for name in OPENING}
    return {name: value for name, value in taken.items() if value is not None}


def add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis (each option overrides the standard)").add_argument
    add("--standard", default="ceh", help="ceh (default) or usgs")
    add("--year-start", type=number_or_name, metavar="MONTH", help="1 to 12, or auto")
    add(
        "--season",
        nargs=2,
        type=number_or_name,
        metavar=("FROM", "TO"),
        help="months (5 10) or dates (06-15 09-15)",
    )
    add("--window", help="centered, trailing or within")
    add("--missing", type=number_or_name, help="ceh, strict, ignore, or the most missing days")
    add("--negative", default="zero", help="zero (default), missing or keep")
    add("--distribution", nargs="+", metavar="FAMILY", help="such as pe3, lp3, gev or weibull3")
    add("--method", help="lmoments, ml or moments")
    add("--zeros", help="mixture, censored or truncated")
    add("--min-years", type=int, metavar="N", help="the fewest accepted years (default: 10)")
    add("--plotting-position", metavar="FORMULA", help="for the L-moments, such as gringorten")
    add("--zero-threshold", type=float, metavar="FLOW", help="minima up to this are dry")
    add("--lower-bound", type=float, metavar="FLOW", help="keep the fitted bound above this")
    add("--resolution", type=float, metavar="FLOW", help="the rounding step, for --method ml")
    add = parser.add_argument_group("computing").add_argument
    add("--workers", type=int, metavar="N", help="threads or processes (default: all cores)")
    add(
        "--scheduler",
        default="auto",
        metavar="ADDRESS",
        help="a Dask scheduler's address, threads, processes, or auto (default)",
    )
