"""How the command starts and ends."""

import argparse
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from xlowflow.cli import map_arguments, permit_arguments
from xlowflow.core.notices import LowflowWarning
from xlowflow.core.version import __version__

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xlowflow: error: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="xlowflow", description="Low-flow return levels from gridded streamflow.")
    parser.add_argument("--version", action="version", version=f"xlowflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{map,table,report,demo}")
    map_arguments.add_commands(commands)
    permit_arguments.add_commands(commands)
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
