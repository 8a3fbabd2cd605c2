"""Teaches Sphinx's search about numbers, and about numbered statements and figures.

The results are ranked in _static/search-ranking.js, and quoted in _static/search-excerpts.js.
"""

import json
import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

KINDS = "theorem|proposition|lemma|corollary|remark|example|figure"
# How the title of a numbered statement begins, and the caption of a numbered figure.
LABELS = {nodes.title: r"\w+\s\d+\b", nodes.caption: r"Figure\s\d+\b"}
# A term is a label, a number or a word. JavaScript reads this too, but its \w is only ASCII.
TERM = rf"({KINDS})s?\s+(\d+)\b|(\d{{1,3}}(?:,\d{{3}})+\b|\d+)(\.\d+)?|\w+"
SPLITTER = """
var splitQuery = (text) =>
  [...text.matchAll(/TERM/giu)].map(([word, kind, number, whole, decimals = ".0"]) =>
    kind ? `${kind}_${number}` : whole ? whole.replaceAll(",", "") + decimals : word);
""".replace("TERM", TERM.replace(r"\w", r"[\p{L}\p{N}_]"))


class EnglishWithNumbers(SearchEnglish):
    """Makes one term of "Theorem 2", and one of "0.4245".

    Sphinx drops whole numbers from a query, so 4096 and 4,096 become the term 4096.0.
    """

    js_splitter_code = SPLITTER

    def split(self, text: str) -> list[str]:
        terms = []
        for match in re.finditer(TERM, text, re.IGNORECASE):
            kind, number, whole, decimals = match.groups()
            if kind:
                terms += [kind, f"{kind}_{number}"]
            elif whole:
                terms.append(whole.replace(",", "") + (decimals or ".0"))
            else:
                terms.append(match[0])
        return terms


def index_labels(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Enters the first statement or figure of each number on a page in the search's index."""
    if app.builder.format != "html":
        return
    anchors = {}
    for head, pattern in LABELS.items():
        for node in doctree.findall(head):
            box, label = node.parent, re.match(pattern, node.astext())
            if label and isinstance(box, nodes.figure | nodes.admonition):
                anchors.setdefault(" ".join(label[0].split()), box["ids"][0])
    entries = [("single", name, id_, "main", None) for name, id_ in anchors.items()]
    doctree += addnodes.index(entries=entries)


def add_scripts(
    app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
) -> None:
    if page == "search":
        pages = list(app.env.collect_relations())
        app.add_js_file(None, body=f"const PAGES_IN_ORDER = {json.dumps(pages)};")
        for script in ("search-ranking.js", "search-excerpts.js"):
            app.add_js_file(script, loading_method="defer")
        # This brings MathJax, for the formulas in the excerpts.
        app.env.get_domain("math").data["has_equations"][page] = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_search_language(EnglishWithNumbers)
    # After mpli_anchors, which completes the titles of the statements.
    app.connect("doctree-resolved", index_labels, priority=600)
    app.connect("html-page-context", add_scripts, priority=400)
    return {"parallel_read_safe": True}
