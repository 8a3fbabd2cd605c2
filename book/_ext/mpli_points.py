"""The directive {plotted-points}: the rows of a figure's CSV file, as a folded table."""

import csv

from docutils import nodes
from docutils.statemachine import StringList
from mpli_downloads.files import FOLDER
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class PlottedPoints(SphinxDirective):
    """The argument names one of the site's downloads. On paper there is no table."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        app = self.env.app
        if app.builder.format != "html":
            return []
        path = app.outdir / FOLDER / self.arguments[0]
        self.env.note_dependency(str(path))
        names, *rows = csv.reader(path.read_text("utf-8").splitlines())
        alignment = [
            ":--",
            *["--:"] * (len(names) - 1),
        ]  # the first column alone is words
        lines = [
            f"<details><summary>The {len(rows)} plotted points</summary>",
            "",
            *(f"| {' | '.join(row)} |" for row in (names, alignment, *rows)),
            "",
            "</details>",
        ]
        table = nodes.Element()
        self.state.nested_parse(StringList(lines), self.content_offset, table)
        return table.children


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("plotted-points", PlottedPoints)
    return {"parallel_read_safe": True}
