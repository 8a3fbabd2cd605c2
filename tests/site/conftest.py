"""The built book, served on loopback to a browser."""

from pathlib import Path

import pytest

SITE = Path(__file__).parents[2] / "_build" / "html"


@pytest.fixture(scope="session")
def origin(serve):
    assert (SITE / "index.html").exists(), "run `make book` first"
    return serve(SITE)


@pytest.fixture
def visit(browser, origin):
    """Opens a page. Gives it with a list of its outside requests, which are blocked, its
    failed ones, and its scripts' errors."""
    contexts = []

    def open_page(name, width=1280, height=800, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        page, problems = contexts[-1].new_page(), []

        def block(route):
            problems.append(f"outside request: {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(origin), block)
        page.on("response", lambda r: r.status >= 400 and problems.append(f"{r.status}: {r.url}"))
        page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
        page.on("console", lambda m: m.type == "error" and problems.append(f"logged: {m.text}"))
        page.goto(origin + name)
        page.evaluate("window.MathJax?.startup?.promise")
        page.evaluate("document.fonts.ready")
        return page, problems

    yield open_page
    for context in contexts:
        context.close()
