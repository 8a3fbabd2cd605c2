"""What the site offers to take away. tests/install/test_reader.py puts it to use."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pybtex.database
import pytest
import yaml
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

import mpli

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
NAME = f"mpli-{mpli.__version__}"
NOTEBOOKS = sorted(path.relative_to(ROOT) for path in ROOT.glob("book/[!.]*/*.ipynb"))
RERUN = "book/reference/rerun.html"
THEOREM2 = Path("book/theorem2/theorem2.ipynb")
URL = "https://github.com/owner/name"


def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


def offered(path):
    """The files that a page links to for download, by name."""
    links = parsed(path).select("article a[download]")
    return {Path(link["href"]).name: path.parent / link["href"] for link in links}


def links_in(notebook):
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    for cell in notebook.cells:
        texts += [out.get("data", {}).get("text/markdown", "") for out in cell.get("outputs", [])]
    html = MarkdownIt().render(re.sub(r"(?s)(\$+).*?\1", "", "\n\n".join(texts)))
    return re.findall(r'href="(.*?)"', html)


def hint_of(notebook):
    """What the first cell says to someone who lacks the package."""
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    bare = [sys.executable, "-I", "-S", "-c", first.source]
    said = subprocess.run(bare, capture_output=True, text=True).stderr
    return said.rpartition("ModuleNotFoundError: ")[2]


def entries_on(site):
    blocks = parsed(site / RERUN).select(".highlight-bibtex pre")
    return pybtex.database.parse_string("".join(pre.text for pre in blocks), "bibtex").entries


@pytest.mark.parametrize("name", ["book/index.html", RERUN])
def test_downloads_have_the_checksums_on_the_page(name):
    files = offered(SITE / name)
    wanted = {f"{NAME}-py3-none-any.whl", f"{NAME}-sources.tar.gz", "CITATION.cff", "claims.json"}
    assert wanted <= set(files) == {path.name for path in (SITE / "downloads").iterdir()}
    sums = files.pop("SHA256SUMS").read_text()
    assert sums in parsed(SITE / name).text
    assert sorted(sums.splitlines()) == sorted(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}" for path in files.values()
    )


def test_no_page_needs_the_top_of_a_host():
    """Such a link would be dead under a subpath, and from disk."""
    for path in SITE.glob("book/*/*.html"):
        assert not re.findall(r'(?:href|src)="/.*?"', path.read_text("utf-8")), path


def test_a_notebook_and_the_package_download_from_disk(browser):
    with browser.new_page() as page:
        page.goto((SITE / THEOREM2.with_suffix(".html")).as_uri())
        saved = []
        for link in page.locator(".run-notebook a[download]").all():
            with page.expect_download() as event:
                link.click()
            saved.append((event.value.suggested_filename, event.value.path().read_bytes()))
    files = offered(SITE / THEOREM2.with_suffix(".html"))
    assert len(saved) == 2 and saved == [(name, path.read_bytes()) for name, path in files.items()]


def test_the_sources_are_whole():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    tracked = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    with tarfile.open(SITE / "downloads" / f"{NAME}-sources.tar.gz") as archive:
        assert {f"{NAME}/{name}" for name in tracked} <= set(archive.getnames())
        assert archive.getmember(f"{NAME}/.ci/run").mode & 0o100


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_page_offers_a_copy_that_stands_alone(path):
    page = SITE / path.with_suffix(".html")
    assert parsed(page).select_one(".run-notebook pre").text.split()[-1] == path.name
    source, copy = (nbformat.read(p, 4) for p in (ROOT / path, offered(page)[path.name]))
    nbformat.validate(copy)
    assert links_in(source) and all(link.startswith("http") for link in links_in(copy))
    assert "%pip install" in hint_of(copy)

    def code(notebook):
        return [cell.source for cell in notebook.cells if cell.cell_type == "code"]

    assert code(copy)[1:] == code(source)[1:]


def test_the_entries_agree_with_the_citation_file_and_the_bibliography():
    entries = entries_on(SITE)
    book, paper = entries["mpli"], entries["abramowicz2011multivariate"]
    citation = yaml.safe_load((SITE / "downloads/CITATION.cff").read_text("utf-8"))
    assert book.fields["title"].strip("{}") == citation["title"]
    assert book.fields["year"] == str(citation["date-released"].year)
    assert book.fields["note"] == f"Version {mpli.__version__}"
    assert book.fields.get("url") == citation.get("repository-code")

    cited = pybtex.database.parse_file(ROOT / "book/reference/references.bib").entries["paper"]
    assert paper.persons == cited.persons
    assert all(paper.fields[name] == cited.fields[name] for name in ("title", "year", "eprint"))
    assert paper.fields["url"].endswith(paper.fields["eprint"])


def build(folder, url, pdf):
    """Two pages of the site's own sources, from stored outputs and with the given address."""
    with tarfile.open(SITE / "downloads" / f"{NAME}-sources.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    top = folder / NAME
    config = yaml.safe_load((top / "_config.yml").read_text("utf-8"))
    config["repository"]["url"], config["execute"]["execute_notebooks"] = url, "off"
    (top / "_config.yml").write_text(yaml.safe_dump(config))
    chapters = [{"file": THEOREM2.with_suffix("").as_posix()}]
    contents = {"format": "jb-book", "root": RERUN.removesuffix(".html"), "chapters": chapters}
    (top / "_toc.yml").write_text(yaml.safe_dump(contents))
    shutil.copytree(ROOT / "_build/results", top / "_build/results")
    if pdf:
        (top / "_build/mpli.pdf").write_bytes(b"%PDF")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", top]
    subprocess.run(command, check=True, capture_output=True)
    return top / "_build/html"


def launchers(site):
    html = (site / THEOREM2.with_suffix(".html")).read_text("utf-8")
    return re.findall(r'href="(https://(?:github|mybinder|colab)[^"]*)"', html)


def test_a_build_with_an_address_and_a_pdf_uses_them(tmp_path):
    site = build(tmp_path, URL, pdf=True)
    assert len(launchers(site)) == 3 and all("owner/name" in link for link in launchers(site))
    assert entries_on(site)["mpli"].fields["url"] == URL
    assert yaml.safe_load((site / "downloads/CITATION.cff").read_text())["repository-code"] == URL

    in_a_cell = f'%pip install "mpli[notebook] @ git+{URL}@main"'
    commands = [pre.text.strip() for pre in parsed(site / RERUN).select("pre")]
    assert {in_a_cell, f'python -m pip install "mpli @ git+{URL}@main"'} <= set(commands)
    copy = nbformat.read(site / "_sources" / THEOREM2, 4)
    assert in_a_cell in hint_of(copy)
    assert len(links_in(copy)) == len(links_in(nbformat.read(ROOT / THEOREM2, 4)))
    for link in links_in(copy):
        assert (ROOT / link.removeprefix(f"{URL}/blob/main/").partition("#")[0]).is_file()

    assert offered(site / RERUN)[f"{NAME}.pdf"].read_bytes() == b"%PDF"


def test_a_build_with_neither_mentions_neither(tmp_path):
    site = build(tmp_path, "", pdf=False)
    assert not launchers(site) and "url" not in entries_on(site)["mpli"].fields
    text = parsed(site / RERUN).text
    assert "git+" not in text and f"{NAME}.pdf" not in text
    copy = nbformat.read(site / "_sources" / THEOREM2, 4)
    assert f"{NAME}-py3-none-any.whl[notebook]" in hint_of(copy)
    assert "Theorem 2" in copy.cells[0].source and not links_in(copy)


@pytest.mark.parametrize("age", [-60, 60])
def test_a_pdf_older_than_the_book_is_left_out(age, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "book/_ext")
    from mpli_downloads.files import copy_pdf

    page, pdf = tmp_path / "book/index.md", tmp_path / "mpli.pdf"
    page.parent.mkdir()
    page.touch()
    pdf.touch()
    os.utime(pdf, (page.stat().st_mtime - age,) * 2)
    copy_pdf(SimpleNamespace(srcdir=tmp_path, outdir=tmp_path / "html"), tmp_path)
    assert (tmp_path / f"{NAME}.pdf").exists() == (age < 0)
