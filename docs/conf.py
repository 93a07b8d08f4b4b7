"""The site of the manual. `python3 run.py docs` builds it with Sphinx."""

import html
import inspect
import io
import re
from pathlib import Path

from docutils import nodes
from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

import pchwidget
import pchwidget.sklearn
from pchwidget.cli import main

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
html_math_renderer, html_show_copyright, html_copy_source = "drawn", False, False

_MODULES = pchwidget, pchwidget.datasets, pchwidget.core, pchwidget.sklearn
_CLASS = "   :members:\n   :inherited-members: BaseException, BaseEstimator, tuple\n"
_CLASS += "   :exclude-members: get_metadata_routing, set_fit_request, set_score_request\n"


def _write(path, title, body):
    text = f"{title}\n{'=' * len(title)}\n\n{body}"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")


def _guides(reference):
    """Return, for each public name, a link to the page that the list of names gives it."""
    links = {}
    for names, about in re.findall(r"(?m)^\| (`.*?) \| (.*) \|$", reference.read_text("utf-8")):
        page = re.search(r"\]\(([\w-]+)\.md", about)
        links |= dict.fromkeys(re.findall(r"`(\w+)`", names), page[1] if page else "reference")
    return links | {"PiecewiseHazardRegressor": "regression"}


def _write_api(folder):
    """Write a page for each public function and class, and their index."""
    folder.mkdir(exist_ok=True)
    index, guides = "", _guides(folder.parent / "reference.md")
    for module in _MODULES:
        here = f".. currentmodule:: {module.__name__}\n\n"
        index += f"{module.__name__}\n{'-' * len(module.__name__)}\n\n{here}"
        for test, kind in ((inspect.isfunction, "function"), (inspect.isclass, "class")):
            names = [name for name in module.__all__ if test(getattr(module, name))]
            for name in names:
                body = f"Guide: :doc:`../{guides[name]}`\n\n{here}.. auto{kind}:: {name}\n"
                body += _CLASS * (kind == "class")
                _write(folder / f"{module.__name__}.{name}.rst", name, body)
            listed = "".join(f"   {name}\n" for name in names)
            index += f".. autosummary::\n   :toctree:\n   :nosignatures:\n\n{listed}\n" * bool(
                names
            )
    _write(folder / "index.rst", "Every function and class", index)


def _formula(writer, node):
    """Draw a formula as SVG, so that the site needs no other host and no special font."""
    image, latex = io.StringIO(), " ".join(node.astext().split())
    displayed = isinstance(node, nodes.math_block)
    source = latex.replace(r"\frac", r"\dfrac") if displayed else latex
    with rc_context({"savefig.transparent": True, "mathtext.fontset": "cm"}):
        depth = math_to_image(f"${source}$", image, FontProperties(size=14), format="svg")
    place = "display: block; margin: 1em auto" if displayed else f"vertical-align: -{depth}pt"
    start = f'<svg role="img" aria-label="{html.escape(latex)}" overflow="visible" '
    start += f'style="fill: currentColor; max-width: 100%; {place}"'
    drawing = re.sub(r"<(metadata|style).*?</\1>", "", image.getvalue(), flags=re.DOTALL)
    writer.body.append(start + drawing.partition("<svg")[2].rstrip())
    raise nodes.SkipNode


def _front_page(app, name, text):
    """Put the README before the table of contents, with its links made to start here."""
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text(encoding="utf-8")
        links = re.sub(r"\]\((?!http)", "](../", readme).replace("](../docs/", "](")
        live = '<iframe src="live.html" title="The explorer" width="100%" height="800"></iframe>'
        text[0] = re.sub(r"!\[.*explorer\.gif\)", f"<div>{live}</div>", links) + text[0]


def _write_live_page(app):
    """Write the page with sliders that the front page shows in place of the README's animation."""
    Path(app.outdir).mkdir(parents=True, exist_ok=True)
    main(["explore", "--example", "churn", "--output", str(Path(app.outdir, "live.html"))])


def setup(app):
    _write_api(Path(app.srcdir) / "api")
    app.add_html_math_renderer("drawn", (_formula, None), (_formula, None))
    app.connect("builder-inited", _write_live_page)
    app.connect("source-read", _front_page)
