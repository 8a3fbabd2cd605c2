"""What nbval and the build would let through."""

import ast
import doctest
import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml

import mpli
import mpli.paper

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("book/[!.]*/*.ipynb"))
PAGES = sorted(ROOT.glob("book/**/*.md"))
OPTIONAL = runpy.run_path(ROOT / "conftest.py")["OPTIONAL"]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_contents_list_every_page_and_notebook():
    listed = re.findall(r"(?:file|root): (\S+)", text("_toc.yml"))
    found = [p for p in ROOT.glob("book/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts] + PAGES
    assert sorted(listed) == sorted(p.relative_to(ROOT).with_suffix("").as_posix() for p in found)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_keeps_its_outputs(path):
    """nbval passes a notebook without outputs in silence."""
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        last = cell.source.splitlines()[-1]
        shows = re.search(r"\bprint\(|plt\.show\(|glue\(", cell.source)
        if shows or re.fullmatch(r"\w+|(sp\.\w+|Markdown)\(.*\)", last):
            assert cell.outputs, cell.source
        assert not [
            o for o in cell.outputs if o.output_type == "error" or o.get("name") == "stderr"
        ]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_text_is_plain_markdown(path):
    prose = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    assert not re.search(r"```\{|\{[\w:]+\}`|!\[|\\newcommand", "\n".join(prose))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_says_how_to_install_mpli(path, tmp_path):
    first = next(cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    bare = [sys.executable, "-I", "-S", "-c", first.source]
    assert (
        "pip install" in subprocess.run(bare, cwd=tmp_path, capture_output=True, text=True).stderr
    )


def test_every_notebook_gives_the_same_hint():
    notebooks = (nbformat.read(path, 4) for path in NOTEBOOKS)
    first_cells = (next(c for c in each.cells if c.cell_type == "code") for each in notebooks)
    assert len({cell.source for cell in first_cells}) == 1


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_chapter_has_a_picture_and_a_way_back(path):
    if (page := path.with_name("index.md")).exists():
        assert re.search(r"```\{(notebook-figure|explorer)\}", text(page))
        assert "](index.md)" in nbformat.read(path, 4).cells[0].source
    else:
        assert path.stem == "ledger"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_figures_keep_to_one_size_of_type(path):
    code = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not re.findall(r"fontsize|labelsize|font\.size", "\n".join(code))


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_an_old_python_is_refused_before_anything_is_made(tmp_path):
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 10, 0)")
    command = ["make", "book", f"PYTHON={sys.executable}"]
    variables = {"PATH": os.environ["PATH"], "PYTHONPATH": str(tmp_path)}
    result = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert result.returncode and "needs Python 3.11" in result.stdout
    assert not (tmp_path / ".venv").exists()


def runnable(examples, missing):
    """The examples that neither import a missing library, nor use what such an example made."""
    kept, undefined = [], set()
    for example in examples:
        imported, read, bound = set(), set(), set()
        for node in ast.walk(ast.parse(example.source)):
            if isinstance(node, ast.Name):
                (read if isinstance(node.ctx, ast.Load) else bound).add(node.id)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                bound.add(node.name)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    imported.add(getattr(node, "module", alias.name).partition(".")[0])
                    bound.add(alias.asname or alias.name.partition(".")[0])
        if imported & missing or read & undefined:
            undefined |= bound
        else:
            undefined -= bound
            kept.append(example)
    return kept


def test_only_the_examples_that_need_a_missing_library_are_left_out():
    lines = ["import math", "from gone.part import f as g", "x = g(1)", "x + 1", "x = math.pi", "x"]
    kept = runnable([doctest.Example(line, "") for line in lines], {"gone"})
    assert [example.source.strip() for example in kept] == ["import math", "x = math.pi", "x"]


@pytest.mark.parametrize(
    "path",
    [p.relative_to(ROOT).as_posix() for p in [ROOT / "README.md", *PAGES] if "```pycon" in text(p)],
)
def test_examples_in_the_prose(path):
    source = "\n".join(re.findall(r"```pycon\n(.*?)```", text(path), re.DOTALL))
    page = doctest.DocTestParser().get_doctest(source, {}, path, path, 0)
    missing = {name for name in OPTIONAL if name in source and not importlib.util.find_spec(name)}
    everything, page.examples = page.examples, runnable(page.examples, missing)
    result = doctest.DocTestRunner().run(page)
    assert result.attempted and not result.failed
    if left_out := len(everything) - len(page.examples):
        libraries = " or ".join(sorted(missing))
        pytest.skip(f"{left_out} examples in {path} need {libraries}; the others passed")


def test_reference_lists_the_public_names():
    listed = re.findall(r"\.\. auto\w+:: (\w+)", text("book/reference/api.md"))
    public = {*mpli.__all__, *mpli.theory.__all__, *mpli.paper.__all__, *mpli.plot.__all__} - {
        "theory"
    }
    assert set(listed) == public


def test_citation_has_the_package_version():
    assert yaml.safe_load(text("CITATION.cff"))["version"] == mpli.__version__


def test_the_workflow_builds_the_pdf_before_the_site_that_offers_it():
    steps = yaml.safe_load(text(".github/workflows/book.yml"))["jobs"]["check"]["steps"]
    words = " ".join(step.get("run", "") for step in steps).split()
    assert words.index("pdf") < words.index("book")


def test_the_workflow_tries_the_readmes_windows_commands_without_waiting_for_them():
    jobs = yaml.safe_load(text(".github/workflows/book.yml"))["jobs"]
    commands = re.findall(r"```sh\n(.*?)```", text("README.md"), re.DOTALL)[1].splitlines()
    assert commands == [step["run"] for step in jobs["windows"]["steps"] if "run" in step]
    assert "\n".join(commands) in text("book/reference/rerun.md")
    assert commands and "activate" not in "".join(commands)
    assert not {"windows", "macos"} & {*jobs["deploy"]["needs"]}
