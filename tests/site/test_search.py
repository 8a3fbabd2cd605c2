"""What a reader of the paper types into the search box."""

import re
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

SITE = Path(__file__).parents[2] / "_build" / "html"


def results(page):
    expect(page.locator(".search-summary")).to_contain_text("Search finished", timeout=30_000)
    return page.locator("ul.search > li > a")


def search(visit, query):
    page, problems = visit(f"search.html?q={quote(query)}")
    return page, results(page), problems


@pytest.mark.parametrize("width", [1280, 390])
def test_the_search_box_leads_to_a_section(visit, width):
    page, problems = visit("book/index.html", width)
    page.locator(".search-button__button").filter(visible=True).last.click()
    page.keyboard.type("counterexample")
    page.keyboard.press("Enter")
    results(page).first.click()
    page.wait_for_url("**/book/**")
    expect(page.locator("article h1")).to_contain_text("Theorem 2")
    expect(page.locator(":target > h2")).to_contain_text("counterexample")
    assert problems == []


@pytest.mark.parametrize(
    ("query", "chapter", "start"),
    [
        ("Theorem 1", "theorem1", "Theorem 1"),
        ("Theorem 2", "theorem2", "Theorem 2 (As published)"),
        ("proposition  2", "proposition2", "Proposition 2 (As published)"),
        ("Proposition 3", "proposition3", "Proposition 3 (As published)"),
        ("Example 2", "notation", "Example 2"),
        ("Example 5", "example5", "Example 5"),
        ("Figure 1", "example4", "Figure 1"),
        ("Figure 2", "example5", "Figure 2"),
    ],
)
def test_a_numbered_statement_or_figure_comes_first(visit, query, chapter, start):
    page, links, problems = search(visit, query)
    links.first.click()
    page.wait_for_url(re.compile(f"book/{chapter}/index.html#"))
    head = page.locator(":target > :is(.admonition-title, figcaption)")
    assert head.inner_text().startswith(start)
    assert problems == []


@pytest.mark.parametrize(
    ("query", "address"),
    [
        ("best density", "book/density/index.html"),
        ("lookup table", "book/tables/index.html"),
        ("scattered points", "book/design/index.html#from-scattered-points"),
        ("max_mse", "book/reference/api.html#mpli.max_mse"),
        ("theory.rho", "book/reference/api.html#mpli.theory.rho"),
        ("example4", "book/reference/api.html#mpli.paper.example4"),
    ],
)
def test_a_heading_or_an_entry_with_the_whole_phrase_comes_first(visit, query, address):
    _, links, _ = search(visit, query)
    assert links.first.get_attribute("href") == address


@pytest.mark.parametrize("number", ["0.4245", "3,096"])
def test_a_number_finds_the_pages_that_show_it(visit, number):
    shown = re.compile(rf"(?<![\d.]){re.escape(number)}(?!\d)")
    expected = {
        path.relative_to(SITE).as_posix()
        for path in SITE.glob("book/**/*.html")
        if shown.search(re.sub(r"(?s)<script.*?</script>|<[^>]*>", "", path.read_text("utf-8")))
    }
    _, links, _ = search(visit, number)
    found = links.evaluate_all("links => links.map(a => a.getAttribute('href').split('#')[0])")
    assert expected and set(found) == expected


@pytest.mark.parametrize("query", ["Theorem 2", "0.4245", "plot", "density"])
def test_excerpts_show_the_text_and_typeset_formulas(visit, query):
    page, _, problems = search(visit, query)
    expect(page.locator("ul.search > li > a:only-child")).to_have_count(0, timeout=30_000)
    expect(page.locator("ul.search .math:not(:has(mjx-container))")).to_have_count(0)
    assert page.locator("ul.search mjx-container").count()
    assert not page.locator("mjx-merror").count()
    text = page.locator("ul.search").inner_text()
    assert not re.findall(r"\\[a-zA-Z(\[]|Show the plotting code|\.ipynb\s+\.pdf", text)
    assert problems == []


def test_search_works_from_disk(browser):
    with browser.new_context(offline=True) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"{(SITE / 'search.html').as_uri()}?q=Theorem+2")
        results(page).first.click()
        page.wait_for_url("**/book/**")
        expect(page.locator(":target > .admonition-title")).to_contain_text("Theorem 2")
        assert errors == []
