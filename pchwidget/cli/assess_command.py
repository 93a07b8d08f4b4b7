"""The assess command."""

import argparse

from pchwidget._checks import false_alarm_rate
from pchwidget._errors import InputError
from pchwidget.assessment.assess import assess
from pchwidget.cli import output
from pchwidget.cli.loading import load_data
from pchwidget.cli.options import given
from pchwidget.results.report import Summary


def run(arguments: argparse.Namespace) -> int:
    """Assess, and write the results only once all of them are at hand."""
    false_alarm_rate(arguments.alpha)
    tuning = given(arguments, "grid", "spacing", "alpha", "seed")
    if "grid" in tuning and "spacing" in tuning:
        raise InputError("Give --grid or --spacing, not both.")
    output.check_targets(arguments)
    data = load_data(arguments, tuning)
    assert data is not None
    output.write(arguments, Summary(assess(data, **tuning)))
    return 0
