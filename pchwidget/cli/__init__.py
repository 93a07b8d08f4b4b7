"""The command line. It only calls the library."""

import os
import sys
from collections.abc import Sequence

from pchwidget._errors import InputError, collect_warnings
from pchwidget.cli import assess_command, explore_command, fit_command
from pchwidget.cli.options import parser, with_lists_spelt_out
from pchwidget.cli.wording import in_flags

_COMMANDS = {"assess": assess_command.run, "fit": fit_command.run, "explore": explore_command.run}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    failure, status = "", 0
    with collect_warnings() as warnings:
        arguments = parser().parse_args(
            with_lists_spelt_out(sys.argv[1:] if argv is None else argv)
        )
        try:
            status = _COMMANDS[arguments.command](arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (InputError, ImportError, OSError) as error:
            failure, status = str(error), 1
        except MemoryError:
            failure, status = "Out of memory. Give --stream, to read the file in chunks.", 1
        except KeyboardInterrupt:
            status = 130
    for warning in dict.fromkeys(warnings):
        print(f"pchwidget: warning: {in_flags(warning)}", file=sys.stderr)
    if failure:
        print(f"pchwidget: error: {in_flags(failure)}", file=sys.stderr)
    return status
