"""The site of the manual. `python3 run.py docs` builds it with Sphinx."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import pchwidget
import pchwidget.sklearn

project, release, author = "pchwidget", pchwidget.__version__, "The pchwidget developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
exclude_patterns = ["README.md"]
autosummary_generate = False
default_role = "py:obj"
myst_enable_extensions, myst_fence_as_directive = ["dollarmath"], ["math"]
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "groupwise"
napoleon_use_rtype, napoleon_use_ivar, napoleon_use_param = False, True, False
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True
html_theme, html_title = "furo", f"pchwidget {release}"
html_math_renderer, html_show_copyright, html_copy_source = "mathml", False, False

_MODULES = pchwidget, pchwidget.datasets, pchwidget.core, pchwidget.sklearn
_CLASS = "   :members:\n   :inherited-members: BaseException, BaseEstimator, tuple\n"
_CLASS += "   :exclude-members: get_metadata_routing, set_fit_request, set_score_request\n"


def _write(path, title, body):
    text = f"{title}\n{'=' * len(title)}\n\n{body}"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")


def _write_api(folder):
    """Write a page for each public function and class, and their index."""
    folder.mkdir(exist_ok=True)
    index = ""
    for module in _MODULES:
        here = f".. currentmodule:: {module.__name__}\n\n"
        index += f"{module.__name__}\n{'-' * len(module.__name__)}\n\n{here}"
        for test, kind in ((inspect.isfunction, "function"), (inspect.isclass, "class")):
            names = [name for name in module.__all__ if test(getattr(module, name))]
            for name in names:
                body = f"{here}.. auto{kind}:: {name}\n" + _CLASS * (kind == "class")
                _write(folder / f"{module.__name__}.{name}.rst", name, body)
            listed = "".join(f"   {name}\n" for name in names)
            index += f".. autosummary::\n   :toctree:\n   :nosignatures:\n\n{listed}\n" * bool(
                names
            )
    _write(folder / "index.rst", "Every function and class", index)


def _mathml(display):
    """Return a writer of formulas as MathML, so that the site needs no other host."""

    def visit(writer, node):
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def _front_page(app, name, text):
    """Put the README before the table of contents, with its links made to start here."""
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text(encoding="utf-8")
        links = re.sub(r"\]\((?!http)", "](../", readme).replace("](../docs/", "](")
        text[0] = links + text[0]


def setup(app):
    _write_api(Path(app.srcdir) / "api")
    app.add_html_math_renderer("mathml", _mathml("inline"), _mathml("block"))
    app.connect("source-read", _front_page)
