"""The command line. It only calls the library."""

import os
import re
import sys
from collections.abc import Sequence

from pchwidget._errors import InputError, collect_warnings
from pchwidget.cli import assess_command, explore_command, fit_command
from pchwidget.cli.options import flag, parser
from pchwidget.models.catalogue import OPTIONS

_COMMANDS = {"assess": assess_command.run, "fit": fit_command.run, "explore": explore_command.run}
_ARGUMENT = re.compile(
    rf"\b({'|'.join(OPTIONS)}|event_value|closing_date|spacing|missing|sheet|sep|decimal|encoding"
    r"|criterion|time|event|entry|start|end|left|right)=(?:[\"']([^\"'\s]*)[\"']|([-\w+]+(?:\.\d+)?))?"
)


def _in_flags(message: str) -> str:
    """Word a remedy for the shell: event_value=2 becomes --event-value 2."""

    def as_flag(match: re.Match[str]) -> str:
        value = match[2] or match[3]
        return flag(match[1]) + (f" {value}" if value else "")

    message = message.replace("dayfirst=True or dayfirst=False", "--dayfirst or --no-dayfirst")
    message = message.replace("several in a list", "repeat the option for several")
    return _ARGUMENT.sub(as_flag, message.replace(" (SurvivalData.from_dates)", ""))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    failure, status = "", 0
    with collect_warnings() as warnings:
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
        print(f"pchwidget: warning: {_in_flags(warning)}", file=sys.stderr)
    if failure:
        print(f"pchwidget: error: {_in_flags(failure)}", file=sys.stderr)
    return status
