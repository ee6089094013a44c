"""The report in Chromium, at the width of a desktop and of a phone."""

import shutil

import pytest

from sofc_p2p.results import write_report
from tests.results.samples import JAPANESE, MARKUP, ODD_NAMES

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright: pip install playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET)


@pytest.fixture(scope="module")
def report(odd_names):
    return write_report(odd_names.path)


@pytest.fixture(scope="module", params=[1280, 360], ids=["desktop", "phone"])
def visit(request, report, browser):
    """The open page, the addresses that it asked for, and what it logged."""
    page = browser.new_page(viewport={"width": request.param, "height": 800}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda each: requests.append(each.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(report.as_uri())
    page.get_by_text("All figures of merit").click()
    page.evaluate("document.fonts.ready.then(() => null)")
    yield page, requests, complaints
    page.close()


def test_it_needs_nothing_but_itself(visit, report):
    _, requests, complaints = visit
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert complaints == []


def test_nothing_scrolls_sideways_but_the_wide_tables(visit):
    page = visit[0]
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("#comparison").evaluate("t => t.offsetWidth <= t.parentElement.clientWidth")


def test_the_answer_is_on_the_first_screen(visit):
    lead = visit[0].locator(".lead")
    assert lead.inner_text().startswith("Trading saves the community")
    assert lead.evaluate("p => p.offsetTop + p.offsetHeight") < 800


def test_every_picture_is_drawn(visit):
    assert (
        visit[0].evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.width > 300)") == [True] * 11
    )


def test_markup_in_a_name_stays_text(visit):
    page = visit[0]
    assert page.locator("#homes tbody th").all_inner_texts() == list(ODD_NAMES)
    assert [each.is_visible() for each in page.get_by_text(MARKUP, exact=True).all()] == [True, True]
    assert page.locator("b, script").count() == 0


def test_japanese_needs_no_font_on_the_readers_machine(visit):
    page = visit[0]
    tools = page.context.new_cdp_session(page)
    tools.send("DOM.enable")
    tools.send("CSS.enable")
    root = tools.send("DOM.getDocument")["root"]["nodeId"]
    selector = f"#homes tbody tr:nth-child({ODD_NAMES.index(JAPANESE) + 1}) th"
    cell = tools.send("DOM.querySelector", {"nodeId": root, "selector": selector})
    fonts = tools.send("CSS.getPlatformFontsForNode", cell)["fonts"]
    assert [(font["isCustomFont"], font["glyphCount"]) for font in fonts] == [(True, len(JAPANESE))]
