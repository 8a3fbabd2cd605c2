"""The links from public names to their entries."""

import pytest
from playwright.sync_api import expect

REFERENCE = "book/reference/api.html"


def targets(links):
    return links.evaluate_all("links => links.map(a => decodeURIComponent(a.hash.slice(1)))")


@pytest.mark.parametrize(
    ("name", "text", "entry"),
    [
        ("design/index", "mpli.interpolate", "mpli.interpolate"),
        ("design/index", "Nugget(dim, variance)", "mpli.Nugget"),
        ("terrain/index", "mpli.plot.variogram", "mpli.plot.variogram"),
        ("design/design", "theory.optimal_density", "mpli.theory.optimal_density"),
    ],
)
def test_a_public_name_leads_to_its_entry(visit, name, text, entry):
    page, _ = visit(f"book/{name}.html")
    page.locator("article").get_by_role("link", name=text, exact=True).first.click()
    page.wait_for_url(f"**/{REFERENCE}#*")
    expect(page.locator("dt:target")).to_have_id(entry)


def test_a_word_that_only_looks_like_a_name_is_no_link(visit):
    page, _ = visit("book/reference/internals.html")
    assert page.locator("article code").get_by_text("error", exact=True).count()
    assert "mpli.plot.error" not in targets(page.locator("article a"))


def test_the_reference_lists_its_entries(visit):
    page, _ = visit(REFERENCE)
    entries = page.locator("section > dl.py > dt").evaluate_all("all => all.map(e => e.id)")
    assert "mpli.design" in entries and targets(page.locator(".name-list a")) == entries


def test_the_entry_of_design_links_to_its_pages_and_not_from_its_arguments(visit):
    page, _ = visit(REFERENCE)
    entry = page.locator("dt[id='mpli.design'] + dd")
    for address in ("design/index.html", "limits.html"):
        expect(entry.locator(f"a[href*='{address}']")).to_have_count(1)
    assert entry.locator("code").get_by_text("max_mse", exact=True).count()
    assert not {"imse", "max_mse"} & {*entry.locator("a").all_inner_texts()}
    assert {"mpli.imse", "mpli.max_mse"} <= {*targets(entry.locator("a"))}
