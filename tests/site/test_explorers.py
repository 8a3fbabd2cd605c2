"""The three figures that the reader can move."""

import math
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

import mpli
from mpli import Grid, paper, theory

SITE = Path(__file__).parents[2] / "_build" / "html"
PHONE = {"width": 375, "has_touch": True, "is_mobile": True}


def roughness(alpha, n):
    field = mpli.Matern(1, alpha / 2, 0.2)
    exact, predicted = mpli.imse(field, Grid.uniform([n])), theory.asymptotic_imse(field, [n])
    return exact, predicted, exact / predicted


def budget(shift, alpha1, alpha2):
    # The slider's steps are factors of 3 ** 0.1, which it shows rounded. The budget here is
    # not the figure's, and the error is the exact one of a single cell.
    shift = 3 ** (round(10 * math.log(shift, 3)) / 10)
    field = mpli.FractionalBrownian((alpha1, alpha2), (1, 1))
    v = theory.asymptotic_constants(field)
    (n1, n2), bound = theory.paper_allocation(v, field.alpha, field.dims, 1e9)
    sides = [0, 1 / (shift * n1)], [0, shift / n2]
    exact = mpli.imse(field, Grid(sides))
    return exact / bound, 100 * mpli.imse(
        mpli.FractionalBrownian(alpha1, 1), Grid(sides[:1])
    ) / exact


def grading(power):
    field = paper.example5()
    paper_density = theory.suboptimal_density(field)

    def density(t):
        return paper_density(t) ** (2 * power)

    exact = mpli.imse(field, Grid.regular([8, 8], [density, density]))
    uniform = mpli.imse(field, Grid.uniform([8, 8]))
    return exact, theory.asymptotic_imse(field, [8], [density]), exact / uniform


# What each page's readouts should show, as a function of its sliders.
READOUTS = {"theorem1": roughness, "theorem2": budget, "example5": grading}
every_explorer = pytest.mark.parametrize("chapter", READOUTS)


def sliders(page):
    found = page.locator(".explorer").get_by_role("slider").all()
    assert found
    return found


def check_numbers(page, chapter):
    settings = {s.get_attribute("name"): s.get_attribute("aria-valuetext") for s in sliders(page)}
    assert page.locator(".explorer label b").all_inner_texts() == list(settings.values())
    values = READOUTS[chapter](**{name: float(text) for name, text in settings.items()})
    shown = [text.rstrip("%") for text in page.locator(".explorer dd").all_inner_texts()]
    for text, value in zip(shown, values, strict=True):
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert float(text) == pytest.approx(value, abs=0.501 * last_digit), settings


def drawings(page):
    return [panel.inner_html() for panel in page.locator(".explorer .panels > svg").all()]


def check_move(page, chapter, before):
    check_numbers(page, chapter)
    assert all(old != new for old, new in zip(before, drawings(page), strict=True))


@every_explorer
def test_keyboard(visit, chapter):
    page, problems = visit(f"book/{chapter}/index.html")
    check_numbers(page, chapter)
    page.locator(".notebook-link a").focus()
    for slider in sliders(page):
        for _ in range(50):  # links and formulas take the focus on the way
            page.keyboard.press("Tab")
            if slider.evaluate("input => input === document.activeElement"):
                break
        expect(slider).to_be_focused()
        expect(slider).to_have_accessible_name(re.compile(r"\w"))
        for key in ["End", "ArrowLeft", "Home", "ArrowRight", "ArrowRight"]:
            before = drawings(page)
            page.keyboard.press(key)
            check_move(page, chapter, before)
    assert problems == []


@every_explorer
def test_touch(visit, chapter):
    page, problems = visit(f"book/{chapter}/index.html", **PHONE)
    finger = page.context.new_cdp_session(page)
    for slider in sliders(page):
        before, box = drawings(page), slider.bounding_box()
        slider.tap(position={"x": box["width"] - 8, "y": box["height"] / 2})
        expect(slider).to_have_value(slider.get_attribute("max"))
        check_move(page, chapter, before)

        before, box = drawings(page), slider.bounding_box()
        for kind, part in [("touchStart", 0.95), ("touchMove", 0.7), ("touchMove", 0.4)]:
            point = {"x": box["x"] + part * box["width"], "y": box["y"] + box["height"] / 2}
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        assert 0.3 < int(slider.input_value()) / int(slider.get_attribute("max")) <= 0.5
        check_move(page, chapter, before)
    assert problems == []


def test_the_error_passes_below_the_published_bound_unless_the_exponents_are_equal(visit):
    page, _ = visit("book/theorem2/index.html")
    shift, alpha1, _ = sliders(page)
    ratio, below = page.locator(".explorer dd").first, page.locator(".explorer mark")
    expect(ratio).to_have_text("1.000")
    expect(below).to_have_count(0)
    for _ in range(5):
        shift.press("ArrowLeft")
    assert float(below.inner_text()) == pytest.approx(2 / 3**0.75, abs=1e-3)
    expect(page.locator(".explorer dd").last).to_have_text("75%")  # as the text promises
    for _ in range(4):
        alpha1.press("ArrowRight")
    assert float(ratio.inner_text()) > 1 and below.count() == 0


@every_explorer
def test_pictures_and_sliders_share_a_phone_screen(visit, chapter):
    page, _ = visit(f"book/{chapter}/index.html", **PHONE)
    top, bottom = page.locator(".explorer").bounding_box(), sliders(page)[-1].bounding_box()
    assert top["x"] >= 0 and top["x"] + top["width"] <= PHONE["width"]
    assert bottom["y"] + bottom["height"] - top["y"] < 700
    assert bottom["height"] >= 40 and bottom["width"] >= 140


@every_explorer
def test_nothing_covers_a_slider_on_a_phone(visit, chapter):
    """The theme's "Back to top" appears near the foot of the screen, on scrolling up."""
    page, _ = visit(f"book/{chapter}/index.html", **PHONE | {"width": 390, "height": 720})
    covered = """async (slider) => {
      const frame = () => new Promise(requestAnimationFrame);
      const covers = [];
      for (let y = 360; y < 715; y += 15) {
        const box = slider.getBoundingClientRect();
        scrollBy({ top: box.y + box.height / 2 - y, behavior: "instant" });
        await frame().then(frame);
        const now = slider.getBoundingClientRect();
        const top = document.elementFromPoint(now.x + now.width / 3, now.y + now.height / 2);
        if (top !== slider) covers.push(top?.outerHTML);
      }
      return covers;
    }"""
    assert sliders(page)[-1].evaluate(covered) == []


def luminance(colour):
    channels = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
    return sum(w * c**2.2 for w, c in zip((0.2126, 0.7152, 0.0722), channels))


@every_explorer
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_everything_stands_out_in_both_themes(visit, chapter, theme):
    page, _ = visit(f"book/{chapter}/index.html", color_scheme=theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    ground = luminance(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert (ground < 0.1) == (theme == "dark")
    colours = {"text": "fill", "dt, dd, label, p": "color", "polyline:not(.area), circle": "stroke"}
    for selector, paint in colours.items():
        marks = page.locator(".explorer").locator(selector)
        found = marks.evaluate_all(f"marks => marks.map(m => getComputedStyle(m).{paint})")
        assert found
        for colour in found:
            darker, lighter = sorted([ground, luminance(colour)])
            assert (lighter + 0.05) / (darker + 0.05) > 4.5, (selector, colour)


@every_explorer
def test_the_still_figure_stands_in_with_no_scripts_and_on_paper(visit, browser, chapter):
    def shown(page):
        figure = page.locator("figure:has(.explorer)")
        assert figure.locator("figcaption").is_visible()
        assert figure.locator("img").evaluate("image => image.naturalWidth")
        return [name for name in ("img", ".explorer") if figure.locator(name).is_visible()]

    page, _ = visit(f"book/{chapter}/index.html")
    assert shown(page) == [".explorer"]
    page.emulate_media(media="print")
    assert shown(page) == ["img"]
    with browser.new_context(java_script_enabled=False) as context:
        plain = context.new_page()
        plain.goto(page.url)
        assert shown(plain) == ["img"]


@every_explorer
def test_a_page_opened_from_disk_needs_no_network(browser, chapter):
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((SITE / f"book/{chapter}/index.html").as_uri())
        before = drawings(page)
        sliders(page)[0].press("End")
        check_move(page, chapter, before)


def test_only_three_pages_load_the_script_and_none_grows_by_2_mb():
    pages = [path for path in SITE.glob("book/**/*.html") if b"/explorer." in path.read_bytes()]
    assert sorted(pages) == sorted(SITE / f"book/{chapter}/index.html" for chapter in READOUTS)
    shared = sum(path.stat().st_size for path in SITE.glob("_static/explorer.*"))
    assert all(page.stat().st_size + shared < 2e6 for page in pages)
