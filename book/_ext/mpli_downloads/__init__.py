"""Puts on the site all that it takes to rerun the book, and says on the pages how."""

from sphinx.application import Sphinx

from .commands import define_substitutions
from .files import make_files
from .links import Downloads, SiteFile, resolve_links
from .notebooks import add_script, say_how_to_run, write_copies


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("mpli_citation")
    app.add_directive("downloads", Downloads)
    app.add_role("site-file", SiteFile())
    app.connect("config-inited", define_substitutions)
    app.connect("builder-inited", make_files)
    app.connect("doctree-resolved", say_how_to_run)
    app.connect("doctree-resolved", resolve_links)  # those of the line above too
    app.connect("html-page-context", add_script)
    app.connect("build-finished", write_copies)
    return {"parallel_read_safe": True}
