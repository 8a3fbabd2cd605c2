"""Makes the files that the site offers. It takes no network, no git and no TeX."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mpli_citation import CITATION, citation_file
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging

import mpli

FOLDER = "downloads"  # of the site
WHEEL = f"mpli-{mpli.__version__}-py3-none-any.whl"
SOURCES = f"mpli-{mpli.__version__}-sources.tar.gz"
PDF = f"mpli-{mpli.__version__}.pdf"
FIGURES = [f"figure{n}.{kind}" for n in (1, 2) for kind in ("csv", "png", "pdf")]
RESULTS = ["claims.json", *FIGURES]
CHECKSUMS = "SHA256SUMS"
# Any fixed time in the wheel will do: it gives the same sources the same checksum.
SOURCE_DATE_EPOCH = "1580601600"


def python(*arguments: str | Path, cwd: Path) -> None:
    """Run this Python in another process, whose output is shown only if it fails."""
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | {"SOURCE_DATE_EPOCH": SOURCE_DATE_EPOCH},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        command = " ".join(map(str, arguments))
        raise ExtensionError(
            f"python {command} failed:\n{result.stdout}{result.stderr}"
        )


def build_wheel(root: Path, folder: Path) -> None:
    """In a copy, since setuptools would pack what earlier builds left in the checkout."""
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(root / "mpli", copy / "mpli", ignore=caches)
        for file in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(root / file, copy)
        build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
        python("-c", build, cwd=copy)
        shutil.copy(copy / "dist" / WHEEL, folder)


def copy_results(app: Sphinx, folder: Path) -> None:
    """A build that uses the notebooks' stored outputs uses earlier results too."""
    results = app.outdir.parent / "results"
    stored = all((results / name).exists() for name in RESULTS)
    if not (stored and app.config.nb_execution_mode == "off"):
        python("-m", "mpli", "reproduce", "--out", results, cwd=app.srcdir)
    for name in RESULTS:
        shutil.copy(results / name, folder)


def copy_pdf(app: Sphinx, folder: Path) -> None:
    """Take what `make pdf` left, unless the book has changed since."""
    pdf = app.outdir.parent / "mpli.pdf"
    if not pdf.exists():
        return
    changed = max(
        path.stat().st_mtime
        for top in ("book", "mpli")
        for path in (app.srcdir / top).rglob("*")
        if path.suffix in {".md", ".ipynb", ".bib", ".py", ".sty"}
    )
    if changed <= pdf.stat().st_mtime:
        shutil.copy(pdf, folder / PDF)
    else:
        message = (
            "The site leaves out %s, which is older than the book. Run `make pdf book`."
        )
        logging.getLogger(__name__).info(message, pdf)


def write_checksums(folder: Path) -> None:
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n"
        for path in sorted(folder.iterdir())
    ]
    (folder / CHECKSUMS).write_bytes("".join(lines).encode())


def make_files(app: Sphinx) -> None:
    if app.builder.format != "html":
        return
    folder = app.outdir / FOLDER
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    build_wheel(app.srcdir, folder)
    python("tools/archive.py", "--sources", folder / SOURCES, cwd=app.srcdir)
    (folder / CITATION).write_bytes(citation_file(app).encode())
    copy_results(app, folder)
    copy_pdf(app, folder)
    write_checksums(folder)
