"""The public surface as lines of text, and what it means to keep one of those lines."""

import ast
import inspect
import json

import ipywidgets as w

import pchwidget as pch
from pchwidget.cli.options import parser

MODULES = [pch, pch.core, pch.datasets]
BUILT_BY_USERS = ("SurvivalData", "IntervalData", "EventTable", "PiecewiseHazard")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pchwidget")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def library():
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            called = inspect.isfunction(value) or name in BUILT_BY_USERS
            yield path + (signature(value) if called else "")
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                yield f"{path}.{member}{signature(method) if callable(method) else ''}"


def command_line():
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        for flag, action in sorted(command._option_string_actions.items()):
            line = f"pchwidget {name} {flag}"
            yield line
            count = 1 if action.nargs is None else action.nargs
            yield f"{line} takes {count} default {action.default}"
            yield from (f"{line} accepts {choice}" for choice in action.choices or ())


def widgets():
    for name, widget in (("explorer", pch.explore()), ("classroom", pch.classroom())):
        traits = widget.traits()
        for member in sorted(set(members(type(widget))) - set(w.VBox.class_traits())):
            line = f"{name}.{member}"
            yield line
            if trait := traits.get(member):
                yield f"{line} is {type(trait).__name__} default {json.dumps(trait.default())}"
                values = [*getattr(trait, "values", ()), *[None] * trait.allow_none]
                yield from (f"{line} accepts {value}" for value in values)
                if hasattr(trait, "max"):
                    yield f"{line} runs from {trait.min} to {trait.max}"
        widget.close()


def lines():
    return [*library(), *command_line(), *widgets()]


def _parameters(line):
    """Return the positional and keyword-only parameters with their defaults, and the stars."""
    found = ast.parse(f"def f({line.partition('(')[2]}: pass").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults

    def pairs(arguments, values):
        return [(a.arg, v and ast.unparse(v)) for a, v in zip(arguments, values, strict=True)]

    stars = {star for star, given in (("*", found.vararg), ("**", found.kwarg)) if given}
    return pairs(found.args, defaults), pairs(found.kwonlyargs, found.kw_defaults), stars


def accepts_every_call(new, old):
    """Tell whether each call that suits the old signature suits the new, with the same defaults."""
    (old_first, old_named, old_stars), (first, named, stars) = _parameters(old), _parameters(new)
    before, now = dict(old_first + old_named), dict(first + named)
    return (
        [name for name, _ in first[: len(old_first)]] == [name for name, _ in old_first]
        and old_stars <= stars
        and all(name in now and default in (None, now[name]) for name, default in before.items())
        and all(default is not None for name, default in now.items() if name not in before)
    )


def broken(released, current):
    """List the released lines that the current ones neither repeat nor widen."""
    signatures = {line.partition("(")[0]: line for line in current if line.endswith(")")}
    return [
        line
        for line in released
        if line not in current
        and not (
            line.endswith(")")
            and (new := signatures.get(line.partition("(")[0]))
            and accepts_every_call(new, line)
        )
    ]


if __name__ == "__main__":
    print(*lines(), sep="\n")
