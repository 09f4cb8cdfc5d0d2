"""The HTML report, in headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from bags import SIGNALS, T0, column, joints, run_messages, write_bag
from literal import random_runs

HOSTILE = '<img src=x onerror="document.title=1">$\\frac{{ 7*7 }}$ 飛行'


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage window-size=1100,900"
    for flag in flags.split() + ["no-sandbox"] * (os.getuid() == 0):  # Root cannot have a sandbox.
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def cells(browser, index):
    rows = "[...document.querySelectorAll('#ranking tbody tr')]"
    return browser.execute_script(f"return {rows}.map(row => row.cells[{index}].textContent)")


def open_soundly(browser, page):
    browser.get(page.as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_the_page_shows_sorts_and_keeps_names_as_text(cli, browser, tmp_path):
    runs = random_runs(0, count=10)
    runs[6][0][5, 1] += 200
    named = [
        (
            time,
            topic,
            joints(time, m.position, m.effort, ["<b>$x", "b", "c"]) if topic == "/x" else m,
        )
        for time, topic, m in run_messages(runs)
    ]
    bag, page = (
        write_bag(tmp_path / "bag", named).rename(tmp_path / HOSTILE),
        tmp_path / "page.html",
    )
    signals = [f"/x.position[{name}]" for name in ("<b>$x", "b", "c")]
    found = cli.replay(bag, "--report", page, values=SIGNALS | {"state.signals": signals})
    open_soundly(browser, page)
    sections = browser.find_elements("css selector", "section")
    assert [section.get_attribute("id") for section in sections[:4]] == [
        "robot",
        "verdict",
        "values",
        "next",
    ]
    assert "1 of 10 trajectories is flagged" in sections[2].text
    boxes = sections[1].find_elements("css selector", ".box")
    assert boxes[-1].get_attribute("class") == f"box {found['check']['verdict']}"
    assert HOSTILE in browser.find_element("id", "origin").text
    assert len(browser.find_elements("css selector", "img")) == 9
    assert browser.find_elements("css selector", "b") == []
    assert browser.title == "Trajectory influence report"
    assert (cells(browser, 1)[0], cells(browser, 2)[0]) == ("6", HOSTILE)
    browser.find_element("id", "more").click()
    heading = browser.find_element("xpath", "//button[text()='exact']")
    for order in (1, -1):
        heading.click()
        assert (
            list(map(int, cells(browser, 1))) == column(found, "exact").argsort()[::order].tolist()
        )


def test_ten_thousand_trajectories_stay_readable(cli, browser, tmp_path):
    for k, values in enumerate(np.random.default_rng(0).normal(size=(100, 501, 2))):
        rows = (f"{T0 // 10**9 + t},{x},{u}" for t, (x, u) in enumerate(values))
        (tmp_path / f"log{k}.csv").write_text("\n".join(["t,x,u", *rows]))
    values = {"state.signals": "x", "input.signals": "u", "split.duration": 5}
    assert cli("replay", tmp_path, "--report", tmp_path / "page.html", values=values).status == 0
    open_soundly(browser, tmp_path / "page.html")
    assert browser.find_element("id", "shown").text == "8 of 10000 shown."
    assert browser.execute_script("return document.body.scrollHeight") < 6500
    for _ in range(2):
        browser.find_element("xpath", "//button[text()='id']").click()
    browser.find_element("id", "more").click()
    assert cells(browser, 1) == [str(9999 - k) for k in range(32)]
