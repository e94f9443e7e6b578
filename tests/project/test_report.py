"""The whole report, as a reader sees it in Chromium."""

import json
import os
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname, urlopen

import pytest
from selenium import webdriver

from lopsided.workbench.reports.notebooks import READING_ORDER

PAGES = pytest.mark.parametrize("page", ["index", "errata", *READING_ORDER])
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture(scope="module")
def site(browser, command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    run = command("reproduce", "--quick", cwd=folder, LOPSIDED_R="off")  # nbval has R live
    assert run.returncode == 0, run.stderr
    return folder / "reports" / "scratch"


def visit(browser, path, width=1200):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(path.as_uri())
    browser.execute_script("document.querySelectorAll('details').forEach(e => e.open = true)")


def each(browser, selector, value):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => {value})"
    return browser.execute_script(script, selector)


@PAGES
def test_no_console_error_and_no_request_to_the_network(browser, site, page):
    for log in ("browser", "performance"):
        browser.get_log(log)
    visit(browser, site / f"{page}.html")
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [e["params"]["request"] for e in events if e["method"] == "Network.requestWillBeSent"]
    urls = [
        request["url"] for request in sent if not request["url"].startswith(("data:", "chrome"))
    ]
    assert urls == [(site / f"{page}.html").as_uri()]


@PAGES
def test_no_link_is_broken(browser, site, page):
    visit(browser, site / f"{page}.html")
    links = [urlsplit(link) for link in each(browser, "a:not([download])", "e.href")]
    assert len(links) >= 3
    for link in {link for link in links if link.scheme == "file"}:
        target = Path(url2pathname(link.path)).read_text("utf-8")
        assert not link.fragment or f'id="{unquote(link.fragment)}"' in target, link


@PAGES
def test_figures_mathematics_and_downloads_are_whole(browser, site, page):
    visit(browser, site / f"{page}.html")
    assert all(each(browser, "img", "e.naturalWidth > 0 && e.alt.length > 20"))
    assert each(browser, ".untypeset", "e.textContent") == []
    assert all(each(browser, ".math use", "!!document.querySelector(e.getAttribute('href'))"))
    tables = len(each(browser, ".table:not(.prose)", "1"))
    for suffix, sign in (("csv", b","), ("tex", rb"\begin{tabular}")):
        files = each(browser, f"a[download$='.{suffix}']", "e.href")
        assert len(files) == tables
        for file in files:
            with urlopen(file) as inline:
                assert sign in inline.read()


@PAGES
@pytest.mark.parametrize("width", [360, 1000])
def test_only_wide_things_scroll_and_never_the_page(browser, site, page, width):
    visit(browser, site / f"{page}.html", width)
    assert each(browser, "html", "e.scrollWidth - e.clientWidth") == [0]


@PAGES
def test_every_table_fits_a_screen_of_1280_and_the_paper(browser, site, page):
    overflow = "Math.ceil(e.getBoundingClientRect().right - document.documentElement.clientWidth)"
    for media, width in (("print", 700), ("screen", 1280)):
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        visit(browser, site / f"{page}.html", width)
        assert max(each(browser, "table", overflow), default=0) <= 0, media


def test_on_a_phone_a_table_keeps_its_labels_as_it_scrolls(browser, site):
    visit(browser, site / "erard.html", 390)
    assert max(each(browser, ".scroll", "(e.scrollLeft = 9999, e.scrollLeft)")) > 300
    boxes = each(browser, "th[scope=row]", "e.getBoundingClientRect().toJSON()")
    assert len(boxes) > 300
    assert all(box["left"] >= 0 and box["right"] < 240 for box in boxes)
