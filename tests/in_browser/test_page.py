"""The report's page in a real browser."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import addopt

HOSTILE = '</script><script>window.hit=1</script><img src=x onerror="window.hit=1"><b>&amp;$x'


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert found, "These tests need Chromium. Put it on the path, or name it in CHROMIUM."
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found)


@pytest.fixture
def opened(browser):
    """Opens a page offline, and fails the test on any error or request that it makes."""
    faults, contexts = [], []

    def open_page(path, width=1280, height=800):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, offline=True, has_touch=width < 500))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda note: note.type == "error" and faults.append(note.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#plot .scatterlayer .js-line", state="attached")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def results(paper):
    options = {"iterations": 400, "metrics": ["objective", "seconds"], "start": "random"}
    return [
        addopt.solve(*paper, name, alpha, seed=seed, **options)
        for name, alpha in [("addopt", 0.3), ("dextra", 0.9), ("gradient_push", 1.0)]
        for seed in range(3)
    ]


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    return addopt.report(results, tmp_path_factory.mktemp("report"))


def lines(page):
    script = "document.getElementById('plot').data.filter(t => t.name).map(t => [t.name, t.x, t.y])"
    return {name.split(",")[0]: (x, y) for name, x, y in page.evaluate(script)}


def point_at_a_line(page):
    page.locator("#plot").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """() => {
          const path = [...document.querySelectorAll('#plot .js-line')].pop();
          const at = path.getPointAtLength(path.getTotalLength() / 2);
          const { x, y } = at.matrixTransform(path.getScreenCTM());
          return [x, y];
        }"""
    )
    page.mouse.move(x, y)
    return page.locator("#plot .hovertext").text_content()


def test_the_first_screen_says_who_won_and_shows_the_curves(opened, report, results):
    page = opened(report)
    assert page.locator("#verdict").inner_text().startswith("DEXTRA")
    assert all(
        word in page.locator("#setting").inner_text() for word in ("18 edges", "logistic", "ideal")
    )
    plot = page.locator("#plot").bounding_box()
    assert plot["y"] + plot["height"] < 800
    needed = sorted(r.residuals.query("residual <= 1e-10").iteration.iloc[0] for r in results[3:6])
    cell = page.locator("#ranking tbody tr").first.locator("td").nth(1).inner_text()
    assert cell.split() == [str(needed[1]), str(needed[0]), "to", str(needed[2])]
    assert page.get_by_alt_text("The graph").evaluate("image => image.naturalWidth") > 0


@pytest.mark.parametrize("width", [1280, 360])
def test_the_controls_change_the_plot(opened, report, results, width):
    page, runs = opened(report, width), [result.residuals for result in results[6:]]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert list(lines(page)) == ["DEXTRA", "ADD-OPT", "Gradient-Push"]
    ends = {"Iterations": 400, "Floats sent": 400 * 18 * 4, "Epochs": 400}
    for title, end in ends.items():
        page.select_option("#x", label=title)
        assert lines(page)["Gradient-Push"][0][-1] == end
        assert page.locator("#plot .xtitle").text_content() == title
    page.select_option("#x", label="Seconds")
    assert (
        0 < lines(page)["Gradient-Push"][0][-1] <= max(run.seconds.iloc[-1] for run in runs) * 1.001
    )
    page.select_option("#x", label="Iterations")
    page.select_option("#y", label="Objective")
    expected = np.median([run.objective.iloc[-1] for run in runs])
    assert lines(page)["Gradient-Push"][1][-1] == pytest.approx(expected, rel=1e-4)
    page.check("#log-x")
    assert page.evaluate("document.getElementById('plot').layout.xaxis.type") == "log"
    page.uncheck("#log-x")

    page.get_by_label("DEXTRA").uncheck()
    assert list(lines(page)) == ["ADD-OPT", "Gradient-Push"]
    page.click("#none")
    assert page.locator("#plot .js-line").count() == 0
    page.get_by_label("Gradient-Push").check()
    assert re.fullmatch(r"Gradient-Push, alpha=1x = \d+y = \d+\.\d+", point_at_a_line(page))
    page.click("#all")
    assert len(lines(page)) == 3
    assert page.locator("#plot").bounding_box()["width"] <= width


def test_users_text_stays_text(opened, paper, tmp_path):
    import networkx as nx

    graph = nx.relabel_nodes(paper[0].to_networkx(), {0: HOSTILE})
    method = type(HOSTILE, (addopt.methods.AddOpt,), {})()
    page = opened(addopt.report(addopt.solve(graph, paper[1], method, 0.3), tmp_path))
    assert page.locator("#ranking tbody th").inner_text() == HOSTILE
    assert page.locator("#legend label").inner_text() == HOSTILE
    assert point_at_a_line(page).startswith(HOSTILE)
    assert page.evaluate("window.hit") is None
    assert page.locator("script").count() == 3


def test_fifty_long_runs_stay_small(opened, results, tmp_path):
    rng, k, runs = np.random.default_rng(0), np.arange(1_000_001), []
    noise = np.exp(rng.standard_normal(len(k) + 50) / 10)
    for i in range(50):
        falling = noise[i : i + len(k)] / (1 + k)
        columns = dict.fromkeys(results[0].residuals, falling)
        columns |= {
            "iteration": k,
            "gradient_evaluations": k,
            "floats_sent": k,
            "seconds": k / (i + 7),
        }
        runs.append(replace(results[0], spec=replace(results[0].spec, alpha=i + 1), rows=columns))
    report = addopt.report(runs, tmp_path)
    assert report.stat().st_size < 10_000_000
    page = opened(report)
    page.click("#all")
    assert page.locator("#plot .js-line").count() == 50
