"""The build of the path kernel that suits this processor. All builds give the same bits."""

import importlib
import importlib.util

from pchwidget._ext import path, processor


def usable_builds() -> list[str]:
    """List the modules that were built and can run here, the fastest first."""
    names = [f"{path.__name__}_{name}" for name in processor.instruction_sets()]
    return [*filter(importlib.util.find_spec, names), path.__name__]


TRACER: type[path.Tracer] = importlib.import_module(usable_builds()[0]).Tracer
