"""The `tnhelm` command. Each subcommand is a module with `configure(parser)` and `run(given)`."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._util.errors import ConvergenceError
from ..scans import ScanError
from . import helium, hydrogen, info, lithium, solve, terminal

__all__ = ["main"]

_COMMANDS = {
    "solve": solve,
    "info": info,
    "helium": helium,
    "lithium": lithium,
    "hydrogen": hydrogen,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see `{self.prog} --help`")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tnhelm", description="Wave scattering in low-rank tensor form.")
    parser.add_argument("--version", action="version", version=f"tnhelm {__version__}")
    commands = parser.add_subparsers(required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=f"{module.SUMMARY[0].upper()}{module.SUMMARY[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    commands.metavar = f"{{{','.join(_COMMANDS)}}}"
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    The status is 0 for success, 1 for work that failed, 2 for bad input and 130 after Ctrl-C.
    """
    with terminal.plain_output():
        try:
            given = _parser().parse_args(arguments)
            given.run(given)
        except (ConvergenceError, ScanError, MemoryError) as error:
            return terminal.failed(error, 1)
        except (ValueError, TypeError, ImportError, OSError) as error:
            return terminal.failed(error, 2)
        except KeyboardInterrupt:
            terminal.complain("interrupted")
            return 130
    return 0
