"""The commands that readers copy. They hold the version, or the repository's address."""

from mpli_citation import repository
from sphinx.application import Sphinx
from sphinx.config import Config

from .files import SOURCES, WHEEL


def from_wheel(extra: str = "") -> str:
    """pip's arguments for the downloaded wheel, with an extra such as "[lab]"."""
    return f'install "./{WHEEL}{extra}"'


def from_repository(config: Config, extra: str = "") -> str:
    url, branch = repository(config)
    return f'install "mpli{extra} @ git+{url}@{branch}"'


def to_open(notebook: str) -> str:
    """With `python -m`, the notebook's kernel is the Python that has the package."""
    return f"python -m pip {from_wheel('[lab]')}\npython -m jupyterlab {notebook}"


def in_a_cell(config: Config) -> tuple[str, str]:
    """What to do in a notebook that is already open, and the line to run there."""
    url, _ = repository(config)
    if url:
        return "Run this in a cell:", f"%pip {from_repository(config, '[notebook]')}"
    return (
        "Download the package from the book's site, put it in the notebook's folder "
        "(on Colab, upload it), and run this in a cell:",
        f"%pip {from_wheel('[notebook]')}",
    )


def fenced(code: str, language: str = "sh") -> str:
    return f"\n```{language}\n{code}\n```\n"


def define_substitutions(app: Sphinx, config: Config) -> None:
    url, _ = repository(config)
    install = (
        "Download {site-file}`the package <wheel>`, and run this in its folder, in "
        "[an environment](/book/reference/rerun.md#an-environment) with Python 3.11 or later:"
        + fenced(f"python -m pip {from_wheel()}")
    )
    unpack = "Download {site-file}`the sources <sources>`, and unpack them:" + fenced(
        f"tar -xzf {SOURCES}\ncd {SOURCES.removesuffix('-sources.tar.gz')}"
    )
    if url:
        install += f"Or install it from [the repository]({url}):"
        install += fenced(f"python -m pip {from_repository(config)}")
        unpack += f"Or clone [the repository]({url})."
    advice, line = in_a_cell(config)
    config.myst_substitutions = config.myst_substitutions | {
        "install": install,
        "install_in_a_cell": advice + fenced(line, "text"),
        "open_notebook": fenced(to_open("theorem2.ipynb")),
        "unpack_sources": unpack,
    }
