"""The site and a report in a real browser that has no internet, as on a cluster."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import smpdf_jax as sm
from oracles import needed_module, needed_program
from smpdf_cli.main import cli

ROOT = Path(__file__).parents[2]
PHONE = {"width": 360, "height": 720}
BEYOND_THE_SCREEN = """() => [...document.querySelectorAll("img, td, th, dd, pre")]
    .filter(e => e.getBoundingClientRect().right > innerWidth + 1 || e.scrollWidth > e.clientWidth + 1)
    .map(e => e.alt || e.textContent)"""
BROKEN_NUMBERS = """() => [...document.querySelectorAll("td")].filter(cell => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return /^[-+0-9.e%]+$/.test(cell.textContent) && range.getClientRects().length > 1;
}).map(cell => cell.textContent)"""


@pytest.fixture
def page():
    """A tab in which a request to any host fails the test."""
    program = needed_program("chromium")
    requests = []
    with needed_module("playwright.sync_api", "browser").sync_playwright() as playwright:
        no_hosts = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = playwright.chromium.launch(executable_path=program, args=[no_hosts])
        tab = browser.new_page()
        tab.on("request", lambda request: requests.append(request.url))
        yield tab
        browser.close()
    assert requests and not [url for url in requests if not url.startswith(("file:", "data:"))]


def test_the_site(tmp_path, page):
    needed_module("latex2mathml", "docs")
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--fail-on-warning",
        "--quiet",
        ROOT / "docs",
        tmp_path,
    ]
    subprocess.run(command, check=True)
    shown = {}
    for path in [*tmp_path.glob("*.html"), *tmp_path.glob("generated/*.html")]:
        page.goto(path.as_uri())
        shown[path.stem] = page.locator("article").inner_text()
        assert not page.locator("a[href^='mailto:'], a[href$='__init__.py']").count(), path
        # The converter leaves a command that it does not know as it is.
        assert not [text for text in page.locator("math").all_text_contents() if "\\" in text], path

    page.goto((tmp_path / "method.html").as_uri())
    formulas = re.findall(r"\$\$.+?\$\$|\$.+?\$", (ROOT / "docs/method.md").read_text())
    assert page.locator("math").count() == len(formulas) and "\\" not in shown["method"]
    assert "__new__" not in shown["api"] and "PDFSet" in shown["api"]
    for words in (
        "FILE@0-3",
        "Speed and memory:",
        "--edges",
        *(f"smpdf {n}" for n in cli.commands),
    ):
        assert words in shown["cli"]

    page.goto(f"{(tmp_path / 'search.html').as_uri()}?q=smpdf+nuisances")
    first, second = (page.locator("ul.search a").nth(i).get_attribute("href") for i in range(2))
    assert {first, second} == {"cli.html", "cli.html#smpdf-nuisances"}


def test_a_report_on_a_phone(tmp_path, page, toy_set, toy_grid):
    result = sm.reduce(toy_set, [toy_grid, "lumi:H@energy=2000"], backend="numpy")
    page.set_viewport_size(PHONE)
    page.goto(result.report(tmp_path / "report.html").as_uri())
    assert page.locator("details[open] tr.worst").first.is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate(BEYOND_THE_SCREEN) == page.evaluate(BROKEN_NUMBERS) == []

    with page.expect_download() as download:
        page.get_by_text("SVG").first.click()
    assert b"<svg" in zipfile.ZipFile(download.value.path()).read("errors.svg")
