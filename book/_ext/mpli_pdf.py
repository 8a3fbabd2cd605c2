"""Makes the PDF of the site's pages: what it leaves out, and what must change on paper.

The notebooks run, for their numbers and figures, but are not printed. The type is set in mpli.sty.
"""

import os
import posixpath
import re

import numpy as np
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx_proof.nodes import proof_node, unenumerable_node

ABSTRACT, LEDGER = "book/ledger/abstract", "book/ledger/ledger"
# The PDF is the article: the package's manual stays on the site.
SITE_ONLY = {
    *(f"book/{name}/index" for name in ("design", "tables", "terrain")),
    *(
        f"book/reference/{name}"
        for name in ("api", "internals", "limits", "benchmarks")
    ),
}
LINE = 92  # letters across a table
# The contents list these, so a link to one needs no page number.
NAMES = "Theorem|Proposition|Example"
NUMBERED = re.compile(rf"(({NAMES}) )?\d(\(i+\))?")
BREAK = r"\\\\\s*&(\\times|\\hspace{.*?})?|&"


def latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def files(doctree: nodes.document) -> dict[str, nodes.Element]:
    return {file["docname"]: file for file in doctree.findall(addnodes.start_of_file)}


def draw_vectors(app: Sphinx) -> None:
    """Have the notebooks' kernels draw their figures as PDF."""
    if app.builder.format == "latex":
        profile = app.doctreedir / "ipython" / "profile_default"
        profile.mkdir(parents=True, exist_ok=True)
        (profile / "ipython_kernel_config.py").write_text(
            "c.InlineBackend.figure_formats = {'pdf'}\n"
            "c.InlineBackend.print_figure_kwargs = {'bbox_inches': 'tight', 'dpi': 300}\n"
        )
        os.environ["IPYTHONDIR"] = str(profile.parent)


def arrange(app: Sphinx, doctree: nodes.document) -> None:
    """The abstract and the contents take the front page's place, and the chapters follow."""
    pages, front = files(doctree), doctree.next_node(nodes.section)
    front[1:] = [latex(r"\mpliopening"), pages[ABSTRACT], latex(r"\mplicontents")]
    for part in app.env.get_doctree(app.config.root_doc).findall(addnodes.toctree):
        front += latex(rf"\mplipart{{{part['caption']}}}")
        for name in part["includefiles"]:
            if name not in {ABSTRACT, *SITE_ONLY}:
                front += pages[name]
                for notebook in list(pages[name].findall(addnodes.start_of_file))[1:]:
                    notebook.parent.remove(notebook)
    abstract = pages[ABSTRACT].next_node(nodes.section)
    abstract.replace_self(abstract[1:])


def locate_links(app: Sphinx, doctree: nodes.document) -> None:
    """Nobody can click on paper, so a link says where its target is."""
    pages = files(doctree)
    for source, file in pages.items():
        noted: set[str] = set()
        for link in list(file.findall(nodes.reference)):
            uri = link.get("refuri", "")
            page, _, anchor = uri[1:].partition("#")
            if not uri.startswith("%") or posixpath.basename(page) == "bibliography":
                continue
            if "notebook-link" in link.parent["classes"]:
                link.replace_self(nodes.literal("", f"{page}.ipynb"))
            elif page not in pages:
                note = [] if page in noted else site_note(app, source, page)
                link.replace_self([*link.children, *note])
                noted.add(page)
            elif source == ABSTRACT or not NUMBERED.fullmatch(link.astext()):
                label = rf"\detokenize{{{page}:{anchor or ':doc'}}}"
                link += latex(rf"\mplipage{{{label}}}")


def site_note(app: Sphinx, source: str, page: str) -> list[nodes.Node]:
    """A chapter's footnote on a page that is not printed. Its own notebook is named at its head."""
    folder = posixpath.dirname(source)
    if page == f"{folder}/{posixpath.basename(folder)}":
        return []
    title = nodes.emphasis("", app.env.titles[page].astext())
    return [latex(r"\footnote{See "), title, latex(", on the book's site.}")]


def drop_code(doctree: nodes.document) -> None:
    """The ledger is a notebook, of which only the text and the outputs are printed."""
    for cell in list(doctree.findall(nodes.container)):
        if "cell_input" in cell["classes"]:
            cell.parent.remove(cell)
        elif {"cell", "cell_output"} & {*cell["classes"]}:
            cell["classes"] = []
    path = nodes.literal("", f"{LEDGER}.ipynb")
    chapter = files(doctree)[LEDGER].next_node(nodes.section)
    chapter.insert(1, nodes.paragraph("", "Notebook: ", path))


def reserve(node: nodes.Element, lines: float) -> None:
    """Turn the page unless there is room for so many lines, and for what introduces them."""
    before = node.previous_sibling()
    if isinstance(before, nodes.title):
        reserve(node.parent, lines + 3)
    elif isinstance(before, nodes.paragraph) and before.astext().endswith(":"):
        reserve(before, lines + 2)
    else:
        room = latex(rf"\Needspace{{{lines:.1f}\baselineskip}}")
        node.parent.insert(node.parent.index(node), room)


def keep_listings_whole(doctree: nodes.document) -> None:
    for listing in list(doctree.findall(nodes.literal_block)):
        reserve(listing, 0.8 * len(listing.astext().splitlines()) + 2)


def set_statements(doctree: nodes.document) -> None:
    """sphinx_proof puts the label before the box, where it may be left on the page before."""
    for page, file in files(doctree).items():
        for node in list(file.findall(unenumerable_node)):
            title, *body = node.children
            label = rf"\label{{\detokenize{{{page}:{node['label']}}}}}"
            opening = latex(rf"\begin{{mplistatement}}{{{node['realtype'].title()}")
            heading = nodes.inline("", "", opening, *title, latex("}" + label))
            node.parent.replace(node, [heading, *body, latex(r"\end{mplistatement}")])


def set_proofs(doctree: nodes.document) -> None:
    """A proof would become a box with an empty title bar."""
    for proof in list(doctree.findall(proof_node)):
        body = proof[0].children
        body[0][0] = nodes.Text(body[0][0].removeprefix("Proof. "))
        body[0].insert(0, latex(r"\mpliproof "))
        body[-1] += latex(r"\mpliqed")
        proof.replace_self(body)


def join_formulas(doctree: nodes.document) -> None:
    """A formula that is broken in two for a phone has room on one line."""
    for math in doctree.findall(nodes.math_block):
        rows = re.fullmatch(
            r"\s*\\begin{aligned}(.*)\\end{aligned}\s*", math.astext(), re.DOTALL
        )
        if rows and re.fullmatch(r"[^&]*&[^&]*\\\\\s*&[^&]*", rows[1]):
            math[:] = [nodes.Text(re.sub(BREAK, "", rows[1]).strip())]


def tie_numbers(doctree: nodes.document) -> None:
    for text in list(doctree.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.FixedTextElement):
            tied = re.sub(rf"({NAMES}|Remark|Figure) (?=\d)", "\\1\xa0", text)
            if tied != text:
                text.parent.replace(text, nodes.Text(tied))


def printed(cell: nodes.entry) -> list[float]:
    """Roughly the widths of a cell's unbreakable words, in letters."""
    widths = []
    for text in cell.findall(nodes.Text):
        if isinstance(text.parent, nodes.math):
            widths.append(1.2 * len(re.sub(r"\\[a-zA-Z]+|[_^{} ]+", "", text)) + 1)
        elif isinstance(text.parent, nodes.literal):
            words = text.split() if len(text) > 24 else [text]
            widths += [1.15 * len(word) + 1 for word in words]
        elif not isinstance(text.parent, nodes.raw):
            widths += [len(word) + 1 for word in text.split()]
    return widths or [0]


def size_tables(doctree: nodes.document) -> None:
    """A table of sentences may run over a page, and LaTeX wraps it only if given the widths."""
    for table in list(doctree.findall(nodes.table)):
        for cell in table.findall(nodes.entry):
            if not cell.astext():  # it would be two lines high
                cell[:] = [nodes.paragraph("", "\N{NO-BREAK SPACE}")]
        reserve(table, 6)
        columns = list(zip(*(map(printed, row) for row in table.findall(nodes.row))))
        least = np.array([max(map(max, column)) for column in columns]) + 3
        most = np.array([max(map(sum, column)) for column in columns]) + 3
        if most.sum() > 0.75 * LINE:
            usual = [np.percentile([*map(sum, column)], 85) for column in columns]
            wish = np.maximum(np.array(usual) + 3 - least, 1)
            widths = least + max(LINE - least.sum(), 0) * wish / wish.sum()
            for spec, width in zip(table.findall(nodes.colspec), widths):
                spec["colwidth"] = round(width)
            table["classes"] = ["colwidths-given", "longtable"]


def prepare(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format == "latex":
        arrange(app, doctree)
        locate_links(app, doctree)
        drop_code(doctree)
        keep_listings_whole(doctree)
        set_statements(doctree)
        set_proofs(doctree)
        join_formulas(doctree)
        size_tables(doctree)
        tie_numbers(doctree)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", draw_vectors)
    app.connect("doctree-resolved", prepare)
    return {"parallel_read_safe": True}
