"""The PDF's LaTeX, made from the notebooks' stored outputs. It needs no TeX."""

import re
import subprocess
import sys
from pathlib import Path
from shutil import copy, copytree

import pytest

ROOT = Path(__file__).parents[2]
HOW_TO = {"design", "tables", "terrain"}  # the chapters that are left to the site


def printed(pattern):
    return [path for path in ROOT.glob(pattern) if path.parent.name not in HOW_TO]


@pytest.fixture(scope="module")
def tex(tmp_path_factory):
    top = tmp_path_factory.mktemp("pdf")
    config = (ROOT / "_config.yml").read_text()
    (top / "_config.yml").write_text(config.replace("notebooks: force", "notebooks: 'off'"))
    copy(ROOT / "_toc.yml", top)
    copy(ROOT / "CITATION.cff", top)
    copytree(ROOT / "book", top / "book")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", top, "--builder", "latex"]
    subprocess.run([*command, "--warningiserror"], check=True, capture_output=True)
    return re.sub(r"\\detokenize{(.*?)}", r"\1", (top / "_build/latex/mpli.tex").read_text("utf-8"))


def test_every_link_has_its_target(tex):
    targets = {*re.findall(r"\\(?:label|bibitem\[\w+\]){(.*?)}", tex)}
    links = re.findall(r"\\hyperref\[(.*?)\]", tex)
    links += re.findall(r"\\(?:mplipage|eqref){(.*?)}", tex)
    links += re.findall(r"\\hyperlink{cite\.(.*?)}", tex)
    assert len(links) > 100 and {*links} - targets == set()


def test_notebooks_are_named_and_not_printed(tex):
    for path in printed("book/[!.]*/*.ipynb"):
        assert path.relative_to(ROOT).as_posix() in tex
    assert r"\PYG{k}{assert}" not in tex and "fulllineitems" not in tex


def test_the_how_to_chapters_are_left_out(tex):
    assert not HOW_TO & {*re.findall(r"\\label{book/(\w+)/", tex)}


def test_a_chapter_has_no_footnote_on_its_own_notebook(tex):
    (chapter,) = (text for text in tex.split(r"\chapter{") if "example4.ipynb" in text)
    assert "derives the three constants" in chapter  # the text of a link to a section of it
    assert r"\footnote" not in chapter


def test_every_figure_and_proof_is_printed(tex):
    pages = "".join(path.read_text("utf-8") for path in printed("book/*/*.md"))
    assert tex.count(r"\sphinxincludegraphics") == len(
        re.findall(r"```{(notebook-figure|explorer)}", pages)
    )
    assert tex.count(r"\mpliqed") == pages.count("{prf:proof}")


def test_the_abstract_comes_first_and_gives_its_pages(tex):
    abstract = tex[tex.index(r"\mpliopening") : tex.index(r"\mplicontents")]
    assert r"\chapter" not in tex[: tex.index(r"\mplicontents")]
    assert abstract.count(r"\hyperref") == abstract.count(r"\mplipage") > 10
