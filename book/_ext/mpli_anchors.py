"""Gives every statement and every proof one anchor of its own, and a link to it.

sphinx-proof writes a statement's id twice, and gives all proofs the same one.
"""

import itertools

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_proof.nodes import proof_node, unenumerable_node


def permalink(anchor: str, kind: str) -> nodes.raw:
    link = f'<a class="headerlink" href="#{anchor}" title="Link to this {kind}">#</a>'
    return nodes.raw("", link, format="html")


def statement(node: unenumerable_node) -> nodes.admonition:
    """A plain admonition, whose title says what it is: "Theorem 2 (Corrected)"."""
    title, content = node.children
    kind = nodes.inline("", node["realtype"].title(), classes=["caption-number"])
    content["ids"] = []
    return nodes.admonition(
        "",
        permalink(node["label"], node["realtype"]),
        nodes.title("", "", kind, *title.children),
        content,
        ids=node["ids"],
        classes=node["classes"],
    )


def give_anchors(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """A proof is named after the statement before it, so its link outlasts other edits."""
    if app.builder.format != "html":
        return
    name, taken = "proof", set(doctree.ids)
    for node in list(doctree.findall(nodes.Admonition)):
        if isinstance(node, unenumerable_node):
            name = f"proof-of-{node['label']}"
            node.parent.replace(node, statement(node))
        elif isinstance(node, proof_node):
            names = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
            anchor = next(candidate for candidate in names if candidate not in taken)
            # The page's first proof also answers to sphinx-proof's name.
            (box,) = node.children
            box["ids"] = sorted({anchor, "proof"} - taken, reverse=True)
            box["classes"] = ["proof", "proof-body"]
            box.insert(0, permalink(anchor, "proof"))
            taken.update(box["ids"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", give_anchors)
    return {"parallel_read_safe": True}
