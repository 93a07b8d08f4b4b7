"""The examples in the manual, the docstrings and the notebooks run as written."""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import pchwidget as pch
from pchwidget.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
pytestmark = pytest.mark.filterwarnings("ignore:Approximating using::lifelines")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if b">>>" in p.read_bytes()], ids=lambda p: p.name
)
def test_examples(page):
    assert not doctest.testfile(str(page), False, optionflags=FLAGS, encoding="utf-8").failed
    shown = set(re.findall(r"\]\(images/([\w-]+\.png)", page.read_text(encoding="utf-8")))
    drawn = {path.name for path in Path().glob("*.png")}
    assert shown - {"explorer.png", "classroom.png"} == drawn


def test_the_figures_from_r_are_those_that_it_printed():
    page = (ROOT / "docs/coming-from.md").read_text(encoding="utf-8")
    printed = (ROOT / "tests/reference/coming-from.txt").read_text().split()
    quoted = re.findall(r"  # ([\d.]+)$", page, re.MULTILINE)
    ours = re.findall(r"^([\d.]+)$", page, re.MULTILINE)
    for column in (quoted, ours):
        assert list(map(float, column)) == pytest.approx(list(map(float, printed)), rel=5e-5)


@pytest.mark.parametrize("module", [pch, pch.core, pch.datasets], ids=lambda each: each.__name__)
def test_every_public_function_is_documented_in_full(module):
    members = [getattr(module, name) for name in module.__all__]
    members += [
        getattr(each, name) for each in members for name in dir(each) if name[:5] == "from_"
    ]
    for function in filter(inspect.isroutine, members):
        names, text = inspect.signature(function).parameters, inspect.getdoc(function)
        for section in ["Examples", *["Parameters", "Raises"] * bool(names)]:
            assert f"\n{section}\n---" in text, (function.__name__, section)
        assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []


def test_every_public_method_names_each_of_its_arguments():
    classes = [each for name in pch.__all__ if inspect.isclass(each := getattr(pch, name))]
    members = (pair for each in classes for pair in inspect.getmembers(each, inspect.isfunction))
    for name, method in (pair for pair in members if pair[0][0] != "_"):
        for argument in inspect.signature(method).parameters.keys() - {"self"}:
            assert re.search(rf"\b{argument}\b", inspect.getdoc(method)), (name, argument)


def test_the_version_is_the_same_everywhere():
    assert f'version = "{pch.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"version: {pch.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_notebook_of_the_analyses_follows_their_pages():
    script = runpy.run_path(str(ROOT / "docs/refresh_notebooks.py"))
    cells = nbformat.read(script["ANALYSES"], 4).cells
    for cell, (kind, text) in zip(cells, script["analyses"](), strict=True):
        read = (lambda code: ast.dump(ast.parse(code))) if kind == "code" else str
        assert read(cell.source) == read(text)


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(pch.__path__, "pchwidget.")]
    modules = [pch, *map(importlib.import_module, names)]
    results = [doctest.testmod(module, optionflags=FLAGS) for module in modules]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)


def test_docstrings_of_methods():
    """A public class gives the package as its module, which hides its methods from doctest."""
    classes = [each for name in pch.__all__ if inspect.isclass(each := getattr(pch, name))]
    members = (pair for each in classes for pair in inspect.getmembers(each, inspect.isroutine))
    texts = {text: name for name, method in members if ">>>" in (text := method.__doc__ or "")}
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner(optionflags=FLAGS)
    for text, name in texts.items():
        runner.run(parser.get_doctest(text, {}, name, None, None))
    assert "from_curve" in texts.values()
    assert not runner.failures


@pytest.mark.slow
def test_commands():
    for path in Path(pch.datasets.__file__).parent.glob("*.csv"):
        shutil.copy(path, ".")
    text = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    commands = re.findall(r"^pchwidget ((?:fit|assess) .*)", text, re.MULTILINE)
    assert {main(shlex.split(command)) for command in commands} == {0}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    if page in NOTEBOOKS:
        text = "\n".join(cell.source for cell in nbformat.reads(text, 4).cells)
    targets = re.findall(r"\]\((?!http)([\w./-]+)[)#]", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    assert any(cell.get("outputs") for cell in notebook.cells), (
        "readers without a kernel need these"
    )
    for cell in notebook.cells:
        if re.search(r"pch\.(explore|classroom)\(.*\)$", cell.source) and cell.cell_type == "code":
            assert "image/png" in cell.outputs[-1].data
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
