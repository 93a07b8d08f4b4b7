"""The public surface: what it is today, and that it keeps what was released."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import surface

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def lines():
    return surface.lines()


def test_nothing_is_exported_by_accident(lines):
    """After adding a name on purpose, run: python tests/surface.py > tests/interface.txt."""
    assert lines == (HERE / "interface.txt").read_text().splitlines()


@pytest.mark.parametrize("path", sorted(HERE.glob("stored/*-interface.txt")), ids=lambda p: p.name)
def test_no_released_line_is_removed_or_narrowed(lines, path):
    assert surface.broken(path.read_text().splitlines(), lines) == []


@pytest.mark.parametrize(
    ("new", "keeps"),
    [
        ("f(a, b=1, c=0, *, k=2, j=None, **more)", True),
        ("f(a=0, b=1, k=2, **more)", True),
        ("g(a, b=1, *, k=2, **more)", False),
        ("f(b=1, a=0, *, k=2, **more)", False),
        ("f(a, *, b=1, k=2, **more)", False),
        ("f(a, b, *, k=2, **more)", False),
        ("f(a, b=1, *, k=3, **more)", False),
        ("f(a, b=1, **more)", False),
        ("f(a, b=1, *, k=2, j, **more)", False),
        ("f(a, b=1, *, k=2)", False),
        ("f", False),
    ],
)
def test_a_narrower_signature_is_noticed(new, keeps):
    assert (not surface.broken(["f(a, b=1, *, k=2, **more)"], [new])) == keeps


@pytest.mark.parametrize("module", surface.MODULES, ids=lambda module: module.__name__)
def test_exported_names_are_the_documented_ones(module):
    page = (HERE.parent / "docs/reference.md").read_text(encoding="utf-8")
    section = page.split(f"## `{module.__name__}`\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", cells)) == sorted(module.__all__)
    visible = {k for k, v in vars(module).items() if k[0] != "_" and not inspect.ismodule(v)}
    assert visible <= set(module.__all__)
    assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_importing_loads_no_widgets_or_plotting():
    code = "import sys, pchwidget; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"ipywidgets", "bqplot", "matplotlib", "IPython", "dask", "formulaic"} & set(loaded)
    assert "scipy" not in loaded
