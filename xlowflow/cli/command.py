"""The command's arguments, and how it ends."""

import argparse
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from xlowflow.cli import jobs, permits
from xlowflow.core.notices import LowflowWarning
from xlowflow.core.version import __version__
from xlowflow.reports.request import DEFAULT

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xlowflow: error: {message}. See '{self.prog} --help'.\n")


def _number_or_name(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdigit() else text


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="NetCDF files, patterns or a Zarr store"
    )
    parser.add_argument("--variable", help="the flow, if it is not found by itself")
    parser.add_argument("--time-dim", help="the time axis, if there are several")
    parser.add_argument(
        "--stamp", default="start", help="end, for stamps that close their interval"
    )


def _add_levels(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("levels").add_argument
    add(
        "--duration",
        nargs="+",
        type=_number_or_name,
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
    add("--percent-of-mean", action="store_true", help="give flows as a percentage of mean flow")
    add("--tail", help="lower (default) or upper")
    add("--no-clip", dest="clip", action="store_false", help="keep levels below zero")


def _add_statistics(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("statistics and sites").add_argument
    add(
        "--statistics",
        nargs="+",
        default=DEFAULT,
        metavar="NAME",
        help=f"any xQy, xBy or index, as 7Q10 4B3 Q95 (default: {' '.join(DEFAULT)})",
    )
    add("--level", type=float, default=0.9, help="the confidence of the limits (default: 0.9)")
    add("--sites", nargs="+", default=[], dest="site_ids", metavar="ID", help="ids or names")
    add(
        "--select",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="sites by their coordinates, as lat=47.5 lon=8:9",
    )


def _add_permit_commands(commands: Any) -> None:
    table = commands.add_parser("table", help="tabulate statistics, such as the 7Q10 and 4B3")
    table.add_argument(
        "-o", "--output", type=Path, metavar="OUT.csv", help="CSV or XLSX; by default it is printed"
    )
    report = commands.add_parser("report", help="write a page for each site, as a PDF")
    report.add_argument("-o", "--output", required=True, type=Path, metavar="OUT.pdf")
    report.add_argument(
        "--max-pages",
        type=int,
        default=permits.MOST_PAGES,
        metavar="N",
        help=f"refuse a longer report (default: {permits.MOST_PAGES})",
    )
    for command, job in (table, permits.table), (report, permits.report):
        command.set_defaults(job=job)
        _add_input(command)
        _add_statistics(command)
        _add_analysis(command)


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis (each option overrides the standard)").add_argument
    add("--standard", default="ceh", help="ceh (default) or usgs")
    add("--year-start", type=_number_or_name, metavar="MONTH", help="1 to 12, or auto")
    add(
        "--season",
        nargs=2,
        type=_number_or_name,
        metavar=("FROM", "TO"),
        help="months (5 10) or dates (06-15 09-15)",
    )
    add("--window", help="centered, trailing or within")
    add("--missing", type=_number_or_name, help="ceh, strict, ignore, or the most missing days")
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


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="xlowflow", description="Low-flow return levels from gridded streamflow.")
    parser.add_argument("--version", action="version", version=f"xlowflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{map,table,report,demo}")
    real = commands.add_parser("map", help="map design flows, such as the 7Q10, from NetCDF files")
    _add_input(real)
    real.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT.nc",
        help="the levels, and the model with its status",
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
        command.set_defaults(job=job)
        _add_levels(command)
        _add_analysis(command)
    _add_permit_commands(commands)
    return parser


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"xlowflow: warning: {_one_line(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = vars(_parser().parse_args(arguments))
    on_main_thread = threading.current_thread() is threading.main_thread()
    # A batch system's SIGTERM should clean up as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main_thread else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LowflowWarning)
            warnings.showwarning = _show_warning
            print(options.pop("job")(**options))
    except KeyboardInterrupt:
        print("xlowflow: interrupted; nothing was written.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        print(f"xlowflow: error: {_one_line(error) or type(error).__name__}", file=sys.stderr)
        return 1
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
    return 0
