import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest
from PIL import Image
from playwright.sync_api import expect

import mpli

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = [f"{n}.html" for n in re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())]
DESKTOP, PHONE = 1280, 375

INSPECT = r"""() => {
  const problems = [], all = (selector) => [...document.querySelectorAll(selector)];
  all("details").forEach((details) => (details.open = true));
  for (const bad of all("mjx-merror, [data-mjx-error], mjx-mtext[style*='red']"))
    problems.push("MathJax error: " + bad.textContent);
  for (const math of all(".math"))
    if (!math.querySelector("mjx-container")) problems.push("not typeset: " + math.textContent);
  const prose = document.body.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container").forEach((e) => e.remove());
  const raw = prose.textContent.match(/.{0,20}(\$|\\[a-zA-Z(\[]|\{glue|:math:).{0,20}/);
  if (raw) problems.push("raw TeX: " + raw[0]);
  for (const image of all("img")) {
    if (!image.naturalWidth) problems.push("broken image: " + image.src);
    // Sphinx falls back on the file's name.
    if (!image.alt || /\.png$/.test(image.alt)) problems.push("no alt text: " + image.src);
  }
  const ids = all("[id]").map((element) => element.id);
  for (const id of new Set(ids.filter((id, i) => ids.indexOf(id) < i)))
    problems.push("repeated id: " + id);
  for (const name of all("table code span.pre"))
    if (name.getClientRects().length > 1) problems.push("broken name: " + name.textContent);
  if (document.documentElement.scrollWidth > document.documentElement.clientWidth)
    problems.push("sideways scroll");
  return problems;
}"""


def broken_links(page, origin):
    for href in set(page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        if href.startswith(origin):
            link = urlsplit(href)
            target = SITE / unquote(link.path).lstrip("/")
            if not target.is_file() or (
                link.fragment and f'id="{unquote(link.fragment)}"' not in target.read_text("utf-8")
            ):
                yield href


def unequal_type(page):
    """The figures have one size of type, so they must be shown at one scale."""
    scales = []
    for source, width in page.eval_on_selector_all(
        "article img", "images => images.filter(i => i.width).map(i => [i.src, i.offsetWidth])"
    ):
        if width and (path := SITE / urlsplit(source).path.lstrip("/")).is_file():
            with Image.open(path) as image:
                scales.append(round(width / image.width * image.info["dpi"][0]))
    if scales and max(scales) > 1.05 * min(scales):
        yield f"unequal type: {scales} pixels to the inch"


def findings(page, origin, problems):
    return [*page.evaluate(INSPECT), *broken_links(page, origin), *unequal_type(page), *problems]


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
@pytest.mark.parametrize("name", [*PAGES, "genindex.html", "search.html"])
def test_page(visit, origin, name, width):
    page, problems = visit(name, width)
    assert findings(page, origin, problems) == []


@pytest.mark.parametrize(
    ("html", "finding"),
    [
        (r"<p>\(x\)</p>", "raw TeX"),
        (r'<span class="math">\(\nosuchmacro\)</span>', "MathJax error"),
        (r'<span class="math">\(x^1^2\)</span>', "MathJax error"),
        ('<img src="gone.png" alt="gone">', "broken image"),
        ('<img src="../../_static/figure1.png">', "no alt text"),
        ('<a href="gone.html">link</a>', "gone.html"),
        ('<a href="#gone">link</a>', "#gone"),
        ('<p id="twice"></p><p id="twice"></p>', "repeated id: twice"),
        ('<table width="9"><td><code><span class="pre" style="white-space: normal">a b', "broken"),
        ('<div style="width: 3000px">wide</div>', "sideways scroll"),
        ('<img src="http://127.0.0.1:2/blocked.png" alt="x">', "outside request"),
        ("<script>const twice = 1, twice = 2</script>", "script error"),
        ("<script>Promise.reject(new Error())</script>", "script error"),
        ("<script>console.error('caught')</script>", "logged: caught"),
        ("<style>article figure img { width: 300px !important }</style>", "unequal type"),
    ],
)
def test_the_inspection_can_fail(visit, origin, html, finding):
    page, problems = visit("book/notation/index.html")
    add = "html => document.body.append(document.createRange().createContextualFragment(html))"
    page.evaluate(add, html)
    if "math" in html:
        page.evaluate("MathJax.typesetPromise().then(() => null)")
    page.wait_for_function("[...document.images].every(image => image.complete)")
    assert finding in str(findings(page, origin, problems))


def test_phone_menu(visit):
    page, _ = visit("book/index.html", PHONE)
    link = page.locator("nav.bd-links a", has_text="Real terrain")
    expect(link).not_to_be_in_viewport()
    page.locator(".bd-header-article .primary-toggle").click()
    link.click()
    expect(page.locator("article h1")).to_contain_text("Real terrain")


def test_the_contents_of_a_page_close_after_a_tap(visit):
    page, problems = visit("book/design/index.html", 390, height=720, has_touch=True)
    page.locator(".bd-header-article .secondary-toggle").tap()
    drawer = page.locator("dialog[open]")
    drawer.get_by_role("link", name="When to krige instead").tap()
    expect(drawer).to_have_count(0)
    expect(page.locator("#when-to-krige-instead h2")).to_be_in_viewport()
    assert problems == []


def test_the_table_of_limits_fits_a_phone(visit):
    page, _ = visit("book/reference/limits.html", 390, height=720)
    box = page.locator("article table").first.bounding_box()
    assert box["x"] + box["width"] <= 390


def test_every_proof_can_be_linked_to(visit):
    page, _ = visit("book/best/index.html")
    proofs = page.locator(".proof-body")
    links = proofs.locator("> a.headerlink").evaluate_all("links => links.map(a => a.href)")
    assert len(set(links)) == proofs.count() > 1
    proofs.last.hover()
    proofs.last.locator("> a.headerlink").click()
    assert page.url == links[-1] and proofs.last.evaluate("proof => proof.matches(':target')")


def test_every_page_of_release_1_3_0_keeps_its_address():
    chapters = """notation constants theorem1 theorem2 proposition1 proposition2 proposition3
        example4 example5 separable best smooth kriging simulation design terrain"""
    others = """index context/index ledger/ledger ledger/corrections ledger/abstract
        reference/rerun reference/symbols reference/api reference/internals reference/limits
        reference/benchmarks reference/bibliography"""
    released = [f"{name}/{page}" for name in chapters.split() for page in ("index", name)]
    assert {f"book/{name}.html" for name in released + others.split()} <= set(PAGES)


def test_figures_bring_their_own_ground_to_the_dark_theme(visit):
    page, _ = visit("book/index.html", color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    images = [plt.imread(path) for path in SITE.glob("_images/*.png")]
    assert images and all((image[..., 3] == 1).all() and image[0, 0].min() == 1 for image in images)


def test_only_notebooks_offer_a_kernel():
    """The launch buttons follow a page's kernel, and cannot open a Markdown file."""
    assert not [
        path for path in ROOT.glob("book/**/*.md") if "kernelspec" in path.read_text("utf-8")
    ]


def test_version_is_shown():
    assert f"Version {mpli.__version__}" in (SITE / "book/reference/rerun.html").read_text("utf-8")
