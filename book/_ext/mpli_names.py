"""Links the public names to their entries on the package's page, and lists them there."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

# A name alone, or called: `mpli.imse`, `theory.rho`, `Nugget(dim, variance)`.
MENTION = re.compile(r"(?:mpli\.)?([\w.]+)(?:\(.*\))?", re.DOTALL)
# Links and headings cannot hold links, and a docstring says for itself what to link.
LEFT_ALONE = (nodes.reference, nodes.title, addnodes.desc)


class name_list(nodes.General, nodes.Element):
    """Stands for the list of names until the whole page has been read."""


class NameList(SphinxDirective):
    """The names that this page documents, with a line for each of its sections."""

    def run(self) -> list[nodes.Node]:
        return [name_list()]


def list_names(app: Sphinx, doctree: nodes.document) -> None:
    for placeholder in list(doctree.findall(name_list)):
        lines = nodes.bullet_list(classes=["name-list"])
        for section in doctree.findall(nodes.section):
            line = nodes.paragraph("", "", nodes.strong("", f"{section[0].astext()}:"))
            for entry in section.children:
                if isinstance(entry, addnodes.desc):
                    name = entry[0]["ids"][0].removeprefix("mpli.")
                    line += [nodes.Text(" "), nodes.literal("", name)]
            if len(line) > 1:
                lines += nodes.list_item("", line)
        placeholder.replace_self(lines)


def unlink_arguments(app: Sphinx, doctree: nodes.document) -> None:
    """In a docstring, `imse` is the argument if there is one, and `mpli.imse` the function."""
    for entry in doctree.findall(addnodes.desc):
        parameters = entry[0].findall(addnodes.desc_parameter)
        arguments = {parameter.astext().partition("=")[0] for parameter in parameters}
        for link in list(entry.findall(addnodes.pending_xref)):
            if link["reftarget"] in arguments:
                link.replace_self(nodes.literal("", link.astext()))


def spellings(full_name: str) -> list[str]:
    """How the text may write an entry's name, after "mpli."."""
    name = full_name.removeprefix("mpli.")
    module, _, short = name.partition(".")
    # Without their modules, plain words such as `rho` and `error` often mean something else.
    if module.islower() and short and not short.isalpha():
        return [name, short]
    return [name]


def left_alone(node: nodes.Node | None) -> bool:
    return node is not None and (
        isinstance(node, LEFT_ALONE) or left_alone(node.parent)
    )


def link_names(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "html":
        return
    entries = {
        spelling: entry
        for full_name, entry in app.env.get_domain("py").objects.items()
        if not entry.aliased
        for spelling in spellings(full_name)
    }
    for code in list(doctree.findall(nodes.literal)):
        mention = MENTION.fullmatch(code.astext())
        if mention and (entry := entries.get(mention[1])) and not left_alone(code):
            place = entry.docname, entry.node_id
            link = make_refnode(app.builder, docname, *place, code.deepcopy())
            code.parent.replace(code, link)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("name-list", NameList)
    app.connect("doctree-read", list_names)
    app.connect("doctree-read", unlink_arguments)
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
