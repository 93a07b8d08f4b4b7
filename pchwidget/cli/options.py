"""The commands, their options and their help."""

import argparse
import re
from collections.abc import Callable, Container, Iterable, Sequence
from pathlib import Path
from typing import Any

from pchwidget._errors import InputError, warn
from pchwidget._version import __version__
from pchwidget.columns.numbers import SECONDS_PER
from pchwidget.data.reading import RECORD_OPTIONS, TABLE_OPTIONS
from pchwidget.engine.criteria import CRITERION_NAMES
from pchwidget.io.files import FILE_OPTIONS
from pchwidget.models.base import Columns, Model, Option, Switch
from pchwidget.models.catalogue import DEFAULT, MODELS, OPTIONS, QUESTION_OPTIONS

_EXAMPLES = """examples:
  pchwidget assess trial.csv --time days --event died
  pchwidget fit trial.csv --time days --event died
  pchwidget explore
"""
_ASSESS_EXAMPLES = """examples:
  pchwidget assess trial.csv --time days --event died
  pchwidget assess trial.xlsx --time days --event status --event-value 2 --output report.html
  pchwidget assess users.csv --start signup --end cancelled --closing-date 2024-12-31 --figure a.png
"""
_FIT_EXAMPLES = """examples:
  pchwidget fit trial.csv --time days --event status --event-value 2
  pchwidget fit trial.xlsx --time days --event died --criterion ebic --bootstrap 1000 --figure a.png
  pchwidget fit trial.csv --time days --event died --covariates age sex --output ratios.csv
  pchwidget fit trial.csv --time days --event died --group arm --figure ratio.png
  pchwidget fit users.csv --start signup --end cancelled --closing-date 2024-12-31 --forecast 90
  pchwidget fit register.parquet --time age --entry age_in --event died --spacing 1 --format json
  pchwidget fit life.csv --start from --end to --events deaths --exposure person_years
"""
_EXPLORE_EXAMPLES = """examples:
  pchwidget explore                  the PBC trial; open your own file on the page
  pchwidget explore trial.csv        pick the columns on the page
  pchwidget explore trial.csv --time days --event status --event-value 2 --group arm
  pchwidget explore --classroom --theme dark
"""


def flag(name: str) -> str:
    """Return the flag for an argument's name."""
    return f"--{name.replace('_', '-')}"


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 20,40,50") from None


def _codes(text: str) -> list[str]:
    return text.split(",") if re.fullmatch(r"\d+(,\d+)+", text) else [text]


def _condition(text: str) -> tuple[str, str]:
    name, found, value = text.partition("=")
    if not found or not name or name[-1] in "<>!":
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=VALUE, such as arm=A")
    return name.strip(), value.removeprefix("=").strip()


def _separator(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


class _Once(argparse.Action):
    """Stores a value, and says so if that replaces another."""

    def __call__(
        self,
        parser: object,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (self.default, values):
            warn(f"{option_string} takes one value, and was given twice. Only the last counts.")
        setattr(namespace, self.dest, values)


def _add_data(command: argparse.ArgumentParser, *, covariates: bool = True) -> None:
    group = command.add_argument_group("columns")
    for name, meaning in {
        "time": "time to the event or to censoring",
        "event": "status; without it every row is an event",
        "entry": "time of delayed entry",
        "weights": "subjects per row",
        "id": "the subject, where each has several rows",
        "start": "start date, with --end in place of --time",
        "end": "end date",
        "left": "for interval censoring: last time without the event",
        "right": "first time with it; empty or inf if never",
    }.items():
        group.add_argument(f"--{name}", metavar="COLUMN", help=meaning)
    add = group.add_argument
    if covariates:
        add("--covariates", nargs="+", action="extend", metavar="COLUMN", help="adjust for these")
    add(
        "--event-value",
        action="extend",
        type=_codes,
        metavar="VALUE",
        help="status that means an event; repeatable",
    )
    add("--missing", choices=["raise", "drop"], help="for missing and impossible values (raise)")
    add(
        "--unit",
        choices=list(SECONDS_PER),
        help="for the time between dates (days); numbers keep theirs",
    )
    add("--closing-date", metavar="DATE", help="censor rows with no end, or a later one, here")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February")
    add(
        "--calendar",
        action=argparse.BooleanOptionalAction,
        help="count calendar months, if ends fall on them (yes)",
    )
    add("--censor-at", type=float, metavar="TIME", help="censor all follow-up at this time")
    add(
        "--na-values",
        action="extend",
        nargs="+",
        metavar="VALUE",
        help="also means missing; COLUMN=VALUE for one column",
    )
    add(
        "--where",
        action="append",
        type=_condition,
        metavar="COLUMN=VALUE",
        help="use only these rows; repeatable",
    )
    add = command.add_argument_group("file (found from the file unless given)").add_argument
    add("--sheet", help="name of the Excel sheet")
    add("--sep", type=_separator, help="separator: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    add("--encoding", help="such as cp1251")
    add(
        "--header", action=argparse.BooleanOptionalAction, help="without one, columns are 1, 2, ..."
    )
    add = command.add_argument_group(
        "tables with a row per period, named by --start or --end"
    ).add_argument
    for name, meaning in {
        "events": "the number of events",
        "exposure": "person-time",
        "censored": "in place of person-time: the number censored",
        "at_risk": "or the number at risk as the period starts",
        "rate": "in place of counts: a published rate",
        "se": "its standard error",
        "lower": "or its lower 95%% limit",
        "upper": "and its upper one",
    }.items():
        add(flag(name), metavar="COLUMN", help=meaning)
    add("--per", type=float, metavar="N", help="the person-time that --rate refers to (1)")
    add("--timing", choices=["end", "middle"], help="when in a period those counted leave (end)")
    add(
        "--curve",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="the rows are digitised points of a survival curve; --at-risk is then a file or a "
        "list such as 0:200,6:150, and --events their total",
    )
    add("--subjects", type=float, metavar="N", help="the number of subjects")


_KINDS: dict[object, dict[str, object]] = {
    str: {"metavar": "COLUMN"},
    object: {"metavar": "VALUE"},
    list[str]: {"metavar": "COLUMN", "nargs": "*", "action": "extend", "const": None},
    list[float]: {"type": _numbers, "metavar": "A,B,..."},
    list[object]: {"metavar": "VALUE", "action": "append"},
    Columns: {"metavar": "COLUMN", "action": "append"},
    Switch: {"metavar": "COLUMN", "nargs": "?", "const": True},
    Path: {"metavar": "FILE"},
}


def _add_options(add: Callable[..., object], options: Iterable[Option]) -> None:
    for option in options:
        kind = _KINDS.get(
            option.kind, {"type": option.kind, "choices": list(option.choices) or None}
        )
        bare: dict[str, object] = (
            {} if option.usual is None else {"nargs": "?", "const": option.usual}
        )
        kind = {"choices": option.words} if option.words else kind
        add(flag(option.name), help=option.help, **bare | kind)
        if option.kind is Switch:
            off = {"action": "store_const", "const": False, "help": f"turn {flag(option.name)} off"}
            add(flag(f"no_{option.name}"), dest=option.name, **off)


def _add_grid(add: Callable[..., object]) -> None:
    add("--spacing", type=float, help="distance between candidate cuts (suits the data)")
    add("--grid", type=_numbers, metavar="A,B,...", help="candidate cuts")


def _add_model(command: argparse.ArgumentParser) -> Callable[..., object]:
    add = command.add_argument_group("model").add_argument
    add("--method", choices=list(MODELS), help=f"estimator ({DEFAULT})")
    add("--criterion", choices=list(CRITERION_NAMES), help="what chooses the cuts (bic)")
    add("--penalty", type=float, help="use this penalty")
    _add_grid(add)
    return add


def _add_assess(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="text, Excel, Stata, SPSS, SAS or Parquet")
    _add_data(command, covariates=False)
    add = command.add_argument_group("test").add_argument
    add("--alpha", type=float, default=0.05, help="the accepted chance of a false cut (0.05)")
    _add_grid(add)
    add("--seed", type=int, default=0, help="for the simulated p-values and the band (0)")
    _add_output(command, ["table", "csv", "json", "html"], "the hazard")
    command.set_defaults(covariates=None, criterion=None, cuts=None)


def _add_fit(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="text, Excel, Stata, SPSS, SAS or Parquet")
    _add_data(command)
    add = _add_model(command)
    add("--cuts", type=_numbers, metavar="A,B,...", help="fixed cuts, with no search")
    _add_options(add, OPTIONS.values())
    add("--bootstrap", type=int, metavar="N", help="add intervals from N resamples")
    add("--seed", type=int, default=0, help="for folds and resamples (0)")
    add("--jobs", type=int, help="threads for the bootstrap (all cores)")
    add("--level", type=float, default=0.95, help="of the intervals (0.95)")
    further = command.add_argument_group("further questions, one at a time")
    _add_options(further.add_argument, QUESTION_OPTIONS.values())
    _add_output(command, ["table", "csv", "json", "html"], "the main figures")


def _add_output(command: argparse.ArgumentParser, formats: list[str], drawn: str) -> None:
    add = command.add_argument_group("large files").add_argument
    add("--stream", action=argparse.BooleanOptionalAction, help="read in chunks (over 200 MB)")
    add = command.add_argument_group("output").add_argument
    add("--format", choices=formats, help="by default from the extension of --output")
    add("-o", "--output", metavar="FILE", help="write here in place of the screen")
    add("--figure", metavar="FILE", help=f"save {drawn} as .png, .svg or .pdf")


def _add_explore(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", nargs="?", help="by default the PBC trial")
    _add_data(command)
    add = _add_model(command)
    _add_options(add, [option for option in OPTIONS.values() if option.choices])
    add("--alpha", type=float, help=OPTIONS["alpha"].help)
    add("--group", metavar="COLUMN", help="compare the values of this column")
    add = command.add_argument_group("page").add_argument
    add("--example", metavar="NAME", help="open a bundled data set, such as churn or pbc")
    add("--classroom", action="store_true", help="open the simulations in place of data")
    add("-o", "--output", metavar="FILE", help="write a page whose sliders need no Python, and end")
    add("--theme", choices=["light", "dark"], default="light")
    add("--port", type=int, default=8866, help="on 127.0.0.1; the next if it is taken (8866)")
    add("--no-browser", action="store_true", help="only print the address")


def parser() -> argparse.ArgumentParser:
    """Build the parser. Abbreviations are off, so that a new option cannot break a script."""
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    top = argparse.ArgumentParser(
        "pchwidget",
        description="Piecewise constant hazards, with the cuts found from the data.",
        epilog=_EXAMPLES,
        **style,
    )
    top.add_argument("--version", action="version", version=f"pchwidget {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose, usage, examples, add in (
        ("assess", "say whether and where a hazard changes", "FILE", _ASSESS_EXAMPLES, _add_assess),
        ("fit", "print the segments of a fitted hazard", "FILE", _FIT_EXAMPLES, _add_fit),
        ("explore", "open the explorer in a browser", "[FILE]", _EXPLORE_EXAMPLES, _add_explore),
    ):
        line = f"pchwidget {name} {usage} --time COLUMN --event COLUMN [options]"
        about: dict[str, Any] = style | {
            "description": f"{purpose.capitalize()}.",
            "epilog": examples,
        }
        command = commands.add_parser(name, help=purpose, usage=line, **about)
        command.register("action", None, _Once)
        add(command)
    return top


def with_lists_spelt_out(argv: Sequence[str]) -> list[str]:
    """Read "FILE --strata a b" as two such flags. "--strata a FILE" must keep its meaning."""
    several = {flag(name) for name, each in QUESTION_OPTIONS.items() if each.kind is Columns}
    if len(argv) < 2 or argv[1].startswith("-"):
        return list(argv)
    words: list[str] = []
    for word in argv:
        further = len(words) > 2 and words[-2] in several and not word.startswith("-")
        words += [words[-2], word] if further else [word]
    return words


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named options that were given."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def data_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that say what the columns mean, as the library takes them."""
    options = given(arguments, *RECORD_OPTIONS, *TABLE_OPTIONS)
    if arguments.subjects is not None:
        options["n"] = arguments.subjects
    if arguments.curve and str(options.get("events")).isdecimal():
        options["events"] = int(options["events"])
    if arguments.where:
        options["where"] = _by_column(arguments.where)
    markers = options.get("na_values", [])
    if markers and all("=" in marker[1:] for marker in markers):
        options["na_values"] = _by_column(marker.split("=", 1) for marker in markers)
    elif any("=" in marker[1:] for marker in markers):
        raise InputError("Give all of --na-values as VALUE, or all as COLUMN=VALUE.")
    return options


def _by_column(pairs: Iterable[Sequence[str]]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, value in pairs:
        grouped.setdefault(name, []).append(value)
    return grouped


def file_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that say how the file is written."""
    return given(arguments, *FILE_OPTIONS)


def column_list(names: Iterable[str] | None, columns: list[object]) -> list[str]:
    """Return the names of columns; commas separate them too, unless a column has that very name."""
    return [
        part.strip()
        for name in names or ()
        for part in ([name] if name in columns else name.split(","))
        if part.strip()
    ]


def chosen_model(arguments: argparse.Namespace) -> Model:
    """Return the model that was named, or else the first that takes the given options."""
    if arguments.method:
        return MODELS[arguments.method]
    options = given(arguments, *OPTIONS)
    return max(MODELS.values(), key=lambda model: sum(o.name in options for o in model.options))


def refuse_others(options: dict[str, object], allowed: Container[str], context: str) -> None:
    """Refuse any option that would have no effect."""
    for name in options:
        if name not in allowed:
            raise InputError(f"{flag(name)} does not apply {context}. Leave it out.")
