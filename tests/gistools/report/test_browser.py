"""The page in a real browser."""

import math
import re
from base64 import b64decode

import pytest

from tests.support.pages import AWKWARD


def open_map(browser, results, width=1200):
    browser.open(results.folder / "report.html", width)
    browser.each("#map", "node.scrollIntoView()")
    return browser.centres("#view")[0]


def gap(browser):
    """The pixels between the two stations."""
    return math.dist(*browser.centres(".point circle"))


def scale_bar(browser):
    number, unit = browser.each("#scale text", "node.textContent")[0].split()
    return float(number) * {"m": 1, "km": 1000}[unit], browser.each("#scale path", "node.getBBox().width")[0]


@pytest.mark.parametrize("name", ["flood", "wave"])
def test_the_page_needs_nothing_and_raises_nothing(browser, request, name):
    path = request.getfixturevalue(name).folder / "report.html"
    browser.open(path)
    assert browser.each("#overlay", "node.getAttribute('display')") == [None]  # the script has run
    assert browser.requests() == [path.as_uri()]
    assert browser.complaints() == []


def test_names_stay_text(browser, flood):
    open_map(browser, flood)
    assert browser.each(".point text", "node.textContent") == ["<script>", AWKWARD]
    assert browser.each("h1, .flows :checked + span", "node.textContent") == [AWKWARD] * 2
    assert browser.each("script, img", "node.tagName") == ["SCRIPT"]


def test_the_scale_bar_stays_true_through_zooming(browser, flood):
    open_map(browser, flood)
    first, (metres, pixels) = gap(browser), scale_bar(browser)
    assert first * metres / pixels == pytest.approx(1000, rel=1e-3)
    browser.click("#zoom-out")
    longer, pixels = scale_bar(browser)
    assert gap(browser) == pytest.approx(first / 2, abs=0.1)
    assert longer > metres
    assert gap(browser) * longer / pixels == pytest.approx(1000, rel=1e-3)
    browser.click("#zoom-in")
    browser.click("#zoom-in")
    assert scale_bar(browser)[0] < metres
    browser.click("#zoom-all")
    assert gap(browser) == pytest.approx(first)


def test_the_mouse_pans_and_zooms_about_the_pointer(browser, flood):
    x, y = open_map(browser, flood)
    (left, top), first = browser.centres(".point circle")[0], gap(browser)
    browser.drag((x, y), (x - 70, y + 5))
    moved = browser.centres(".point circle")[0]
    assert moved == pytest.approx((left - 70, top + 5), abs=0.5)
    browser.call("Input.dispatchMouseEvent", type="mouseWheel", x=moved[0], y=moved[1], deltaX=0, deltaY=-60)
    assert gap(browser) > 1.1 * first
    assert browser.centres(".point circle")[0] == pytest.approx(moved, abs=0.5)
    assert browser.complaints() == []


def test_a_phone_pinches_and_needs_no_sideways_scrolling(browser, flood, wave):
    x, y = open_map(browser, flood, 360)
    first = gap(browser)
    browser.touch([(x - 60, y), (x + 60, y)], [(x - 90, y), (x + 90, y)])
    assert gap(browser) == pytest.approx(1.5 * first, rel=0.01)
    for results in (flood, wave):
        open_map(browser, results, 360)
        assert browser.each("html", "node.scrollWidth") == [360]


def test_the_switch_shows_one_flow_at_a_time(browser, flood):
    def flooded_width():
        shown = "[data-flow]:not([display=none])"
        assert len(set(browser.each(shown, "node.dataset.flow"))) == 1
        return browser.each(f".area{shown}", "node.getBBox().height")[0]

    open_map(browser, flood)
    high = flooded_width()
    browser.click(".flows span")
    areas = flood.layer("flood_extent")["flooded_area"]
    assert flooded_width() / high == pytest.approx(areas[0] / areas[1], rel=0.15)


def test_it_prints_on_a_few_a4_pages(browser, flood):
    open_map(browser, flood)
    pdf = b64decode(browser.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert 2 <= len(sizes) <= 4
    assert [float(points) for points in sizes[0]] == pytest.approx([595, 842], abs=1)
    assert browser.complaints() == []
