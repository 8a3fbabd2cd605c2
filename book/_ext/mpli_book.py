"""Sphinx glue: the version, the repository buttons, and some typesetting."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

import mpli


def configure(app: Sphinx, config: Config) -> None:
    config.version = config.release = mpli.__version__
    options = config.html_theme_options
    url = options.get("repository_url")
    options["use_repository_button"] = bool(url)
    options["extra_footer"] = f"Version {mpli.__version__}. An independent replication."
    options["launch_buttons"] = {}
    if url:
        options["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
        }


def attach_punctuation(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Browsers would start a line with the comma that follows a formula."""
    if app.builder.format != "html":
        return
    for math in list(doctree.findall(nodes.math)):
        parent = math.parent
        i = parent.index(math)
        after = parent[i + 1] if i + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,;:?)")):
            joined = nodes.inline(
                "", "", math, nodes.Text(after[0]), classes=["unbroken"]
            )
            parent[i : i + 2] = [joined, nodes.Text(after[1:])]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=100)
    app.connect("doctree-resolved", attach_punctuation)
    return {"parallel_read_safe": True}
