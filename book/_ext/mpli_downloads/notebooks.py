"""Notebooks to take away: a copy that stands alone, and how to run it, on its page."""

import json
import posixpath
import re
import textwrap
from pathlib import Path

import nbformat
from docutils import nodes
from mpli_citation import repository
from sphinx.application import Sphinx
from sphinx.config import Config

from .commands import in_a_cell, to_open
from .files import FOLDER, WHEEL
from .links import site_file

COPIES = "_sources"  # where the theme's download button looks
DETAILS = "book/reference/rerun"
# A Markdown link to a page, a notebook or a section. Its text may hold a pair of brackets.
LINK = re.compile(
    r"""\[(?P<text>(?:[^][]|\[[^][]*\])*)\]
        \((?=[^)])(?P<file>[\w./-]+\.(?:md|ipynb))?(?P<section>\#[^\s)]+)?\)""",
    re.VERBOSE,
)
NEEDS_MPLI = 'find_spec("mpli")'  # marks the cell that says how to install
HINT = """\
import importlib.util

if not importlib.util.find_spec("mpli"):
    raise ModuleNotFoundError('''
{}
''')"""
HINT_WIDTH = 80  # columns


def is_notebook(app: Sphinx, docname: str) -> bool:
    return Path(app.env.doc2path(docname)).suffix == ".ipynb"


def say_how_to_run(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "html" or not is_notebook(app, docname):
        return
    details = app.builder.get_relative_uri(docname, DETAILS) + "#one-notebook"
    line = nodes.paragraph(classes=["notebook-link"])
    line += [
        nodes.Text("To run it, download "),
        site_file(f"{COPIES}/{docname}.ipynb", nodes.Text("this notebook")),
        nodes.Text(" and "),
        site_file(f"{FOLDER}/{WHEEL}", nodes.Text("the package")),
        nodes.Text(
            ". Give these commands in their folder, with Python 3.11 or later. "
        ),
        nodes.reference("", "Details, and Colab", refuri=details, internal=True),
        nodes.Text("."),
    ]
    commands = to_open(f"{posixpath.basename(docname)}.ipynb")
    block = nodes.literal_block(commands, commands, language="sh")
    box = nodes.container("", line, block, classes=["run-notebook", "no-search"])
    doctree.next_node(nodes.section).insert(1, box)


def without_relative_links(markdown: str, docname: str, config: Config) -> str:
    """The links lead to the repository if there is one. Otherwise their text is left."""
    url, branch = repository(config)
    folder, name = posixpath.split(f"{docname}.ipynb")

    def replace(link: re.Match[str]) -> str:
        if not url:
            return link["text"]
        path = posixpath.normpath(posixpath.join(folder, link["file"] or name))
        return f"[{link['text']}]({url}/blob/{branch}/{path}{link['section'] or ''})"

    return LINK.sub(replace, markdown)


def standalone(app: Sphinx, docname: str) -> nbformat.NotebookNode:
    config = app.config
    notebook = nbformat.read(app.env.doc2path(docname), as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = without_relative_links(cell.source, docname, config)
        for output in cell.get("outputs", []):
            if text := output.get("data", {}).get("text/markdown"):
                output.data["text/markdown"] = without_relative_links(
                    text, docname, config
                )
        if cell.cell_type == "code" and NEEDS_MPLI in cell.source:
            advice, line = in_a_cell(config)
            advice = textwrap.fill(f"This notebook needs mpli. {advice}", HINT_WIDTH)
            cell.source = HINT.format(f"{advice}\n    {line}")
    notebook.cells[0].source += (
        f"\n\nThis notebook is from the book *{config.html_title}*, version {config.version}. "
        "The statements and proofs that it refers to are there."
    )
    return notebook


def write_copies(app: Sphinx, error: Exception | None) -> None:
    """Replace the plain copies that Sphinx has made."""
    if app.builder.format != "html" or error:
        return
    for docname in app.env.found_docs:
        if is_notebook(app, docname):
            path = app.outdir / COPIES / f"{docname}.ipynb"
            text = nbformat.writes(standalone(app, docname)) + "\n"
            path.write_bytes(text.encode())
            script = f"saveNotebook({json.dumps(path.name)}, {json.dumps(text)});\n"
            path.with_suffix(".ipynb.js").write_text(script)  # download.js says why


def add_script(app: Sphinx, page: str, *_: object) -> None:
    if page in app.env.found_docs and is_notebook(app, page):
        app.add_js_file("download.js")
