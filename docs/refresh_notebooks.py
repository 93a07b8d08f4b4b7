"""Make the notebook of the worked analyses from their pages, and store all notebooks' output."""

import doctest
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).resolve().parent
ANALYSES = DOCS.parent / "notebooks" / "02-analyses.ipynb"
WIDGET = "application/vnd.jupyter.widget-view+json"


def cells_of(page):
    """Yield a page's kinds and texts of cells. Each statement that shows something ends one."""
    parts = re.split(r"```pycon\n(.*?)```\n", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for place, part in enumerate(parts):
        if place % 2 == 0:
            words = re.sub(r"!\[.*\n", "", part).strip()
            yield "markdown", re.sub(r"\]\((?!http)", "](../docs/", words)
            continue
        code = ""
        for example in doctest.DocTestParser().get_examples(part):
            code += re.sub(r"\.figure\.savefig\(.*", ";", example.source)
            if example.want:
                yield "code", code.strip()
                code = ""
        yield "code", code.strip()


def analyses():
    pages = (
        DOCS / f"{name}.md" for name in ("trial", "failures", "churn", "registers", "life-years")
    )
    return [(kind, text) for page in pages for kind, text in cells_of(page) if text]


def refresh(path):
    """Run a notebook. Its widgets are left out, since they need a live kernel."""
    notebook = nbformat.read(path, 4)
    if path == ANALYSES:
        makers = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
        cells = enumerate(analyses())
        notebook.cells = [makers[kind](text, id=f"cell-{i}") for i, (kind, text) in cells]
    with tempfile.TemporaryDirectory() as scratch:
        options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
        NotebookClient(notebook, resources={"metadata": {"path": scratch}}, **options).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for each in sorted(ANALYSES.parent.glob("*.ipynb")):
        refresh(each)
    for command in (["check", "--fix"], ["format"]):
        subprocess.check_call([sys.executable, "-m", "ruff", *command, ANALYSES])
