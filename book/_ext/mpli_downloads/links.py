"""The role {site-file}, which links to one download, and {downloads}, which lists them."""

from docutils import nodes
from docutils.statemachine import StringList
from mpli_citation import CITATION
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole, SphinxDirective
from sphinx.util.osutil import relative_uri

from .files import CHECKSUMS, FOLDER, PDF, RESULTS, SOURCES, WHEEL

# A page cannot spell the names that hold the version.
SHORT_NAMES = {"wheel": WHEEL, "sources": SOURCES}


def site_file(path: str, label: nodes.Node) -> nodes.inline:
    """A link to a path from the top of the site. On paper, only its label is left."""
    return nodes.inline("", "", label, site_file=path)


class SiteFile(ReferenceRole):
    """{site-file}`figure1.csv`, or {site-file}`the package <wheel>`."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        name = SHORT_NAMES.get(self.target, self.target)
        titled = self.has_explicit_title
        label = nodes.Text(self.title) if titled else nodes.literal("", name)
        app = self.env.app
        if app.builder.format == "html" and not (app.outdir / FOLDER / name).is_file():
            message = f"the site offers no file {name}"
            logging.getLogger(__name__).warning(message, location=self.get_location())
        return [site_file(f"{FOLDER}/{name}", label)], []


def role(name: str) -> str:
    return f"{{site-file}}`{name}`"


class Downloads(SphinxDirective):
    """The list of files. The site adds their checksums, and the PDF if it has one."""

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # each build makes the files anew
        app = self.env.app
        folder = app.outdir / FOLDER
        lines = [
            f"- {role(WHEEL)}: the package, for pip.",
            f"- {role(SOURCES)}: the book, the package and their tests.",
            f"- {role(CITATION)}: how to cite them.",
            "- The results of `mpli reproduce`, to compare a rerun with: "
            f"{', '.join(map(role, RESULTS))}.",
        ]
        if (folder / PDF).exists():
            lines.insert(0, f"- {role(PDF)}: the mathematical chapters, to print.")
        if app.builder.format == "html":
            lines += [
                "",
                "<details><summary>SHA-256 checksums</summary>",
                "",
                f"These are also in the file {role(CHECKSUMS)}.",
                "```text",
                *(folder / CHECKSUMS).read_text("utf-8").splitlines(),
                "```",
                "</details>",
            ]
        listing = nodes.Element()
        self.state.nested_parse(StringList(lines), self.content_offset, listing)
        return listing.children


def resolve_links(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "html":
        return
    for node in list(doctree.findall(nodes.inline)):
        if path := node.get("site_file"):
            uri = relative_uri(app.builder.get_target_uri(docname), path)
            node[:] = [addnodes.download_reference("", "", *node, refuri=uri)]
