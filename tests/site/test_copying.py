"""The examples, as the copy button gives them to a reader."""

import doctest
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
REFERENCE = "book/reference/api.html"
PAGES = [
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in sorted(ROOT.glob("book/**/*.md"))
    if "```py" in path.read_text("utf-8")
]
# Smooth scrolling would delay every click.
CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"], "reduced_motion": "reduce"}
PYTHON = ".highlight-python, .highlight-pycon, .doctest"
FIRST_OF_SECTIONS = """blocks => {
  const sections = blocks.map((block) => block.closest("section"));
  return [...new Set(sections)].map((section) => sections.indexOf(section));
}"""
examples = doctest.DocTestParser().get_examples


def copy(block):
    block.page.evaluate("navigator.clipboard.writeText('')")
    block.locator("button.copybtn").click()
    return block.page.evaluate("navigator.clipboard.readText()")


def shown_output(block):
    return "".join(example.want for example in examples(block.locator("pre").text_content()))


def run(code, folder):
    variables = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=variables, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{code}\n{result.stderr}"
    return result.stdout


@pytest.mark.parametrize("name", [*PAGES, REFERENCE])
def test_the_first_block_of_every_section_runs_alone(visit, name, tmp_path):
    page, _ = visit(name, **CLIPBOARD)
    python = page.locator(PYTHON)
    blocks = [python.nth(i) for i in python.evaluate_all(FIRST_OF_SECTIONS)]
    assert blocks
    for block in blocks:
        printed = run(copy(block), tmp_path)
        # Docstrings show the values of bare expressions, which only a prompt echoes.
        if name != REFERENCE:
            assert printed == shown_output(block)
        if name == "book/design/index.html":
            assert printed


def test_every_example_of_the_reference_brings_its_imports(visit, tmp_path):
    """Their results are tested as docstrings. Here ruff looks for undefined names."""
    page, _ = visit(REFERENCE)
    blocks = page.locator(PYTHON).evaluate_all(
        "all => all.map(b => [b.closest('dl.py').querySelector('dt').id, b.textContent])"
    )
    assert blocks
    for entry, text in blocks:
        with (tmp_path / f"{entry}.py").open("a", encoding="utf-8") as file:
            file.writelines(example.source for example in examples(text))
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", tmp_path]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout


def test_blocks_without_prompts_are_copied_whole(visit):
    page, _ = visit("book/reference/rerun.html", **CLIPBOARD)
    entries = page.locator(".highlight-bibtex").all()
    assert entries
    for block in entries:
        assert copy(block) == block.locator("pre").text_content().rstrip("\n")

    page, _ = visit("book/design/design.html", **CLIPBOARD)
    cells = nbformat.read(ROOT / "book/design/design.ipynb", 4).cells
    plain = [c.source for c in cells if c.cell_type == "code" and not c.metadata.get("tags")]
    blocks = page.locator(".cell_input").filter(visible=True).all()
    assert plain and [copy(block) for block in blocks] == plain


def test_a_phone_shows_the_copy_button_clear_of_the_code(visit):
    page, _ = visit("book/design/index.html", 390, height=720, has_touch=True, is_mobile=True)
    block = page.locator(PYTHON).first
    expect(block.locator("button.copybtn")).to_have_css("opacity", "1")
    button, prompt = (block.locator(part).first.bounding_box() for part in ("button", ".gp"))
    assert button["y"] + button["height"] <= prompt["y"]
