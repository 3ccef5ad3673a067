"""The arguments of ``xlowflow map`` and ``xlowflow demo``."""

import argparse
from pathlib import Path
from typing import Any

from xlowflow.cli import jobs
from xlowflow.cli.arguments import add_analysis, add_input, number_or_name


def add_commands(commands: Any) -> None:
    real = commands.add_parser("map", help="map design flows, such as the 7Q10, in every cell")
    add_input(real)
    real.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT.nc",
        help="the suffix decides: .zarr, .csv, .xlsx, .tif, or else NetCDF",
    )
    demo = commands.add_parser("demo", help="do the same for a synthetic basin, offline")
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("xlowflow-demo.nc"),
        metavar="OUT.nc",
        help="(default: xlowflow-demo.nc)",
    )
    for command, job in (real, jobs.map_files), (demo, jobs.demo):
        command.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the map")
        command.add_argument("--crs", help="of the grid, for a GeoTIFF, such as EPSG:3035")
        command.set_defaults(job=job)
        _add_levels(command)
        add_analysis(command)


def _add_levels(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("levels").add_argument
    add(
        "--duration",
        nargs="+",
        type=number_or_name,
        default=[7],
        metavar="D",
        help="days, or months as 3M (default: 7)",
    )
    add(
        "--return-period",
        nargs="+",
        type=float,
        default=[10],
        metavar="T",
        help="years (default: 10)",
    )
    add("--min-mean-flow", type=float, metavar="FLOW", help="leave cells with less flow blank")
    add("--percent-of-mean", action="store_true", help="give flows as a percentage of mean flow")
    add("--pooled", action="store_true", help="let each site borrow from its neighbours")
    add("--tail", help="lower (default) or upper")
    add("--no-clip", dest="clip", action="store_false", help="keep levels below zero")
