"""The report in a browser: on a desktop, on a phone and on paper."""

import os
import shutil

import pytest
from selenium import webdriver

from translator.report.contents import OtherSystem, Report, Row
from translator.report.page import write_report

LETTER = 739  # pixels between Chromium's margins
SENTENCE = "internationalisation telecommunications acknowledgement"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not shutil.which("chromedriver"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromium-driver")
    rows = [
        Row(
            f"u{n}",
            f"{SENTENCE} w{n % 30}",
            f"misunderstandings telecommunications w{n % 30} extra",
            f"s{n % 3}",
        )
        for n in range(60)
    ]
    rows += [Row("d", "deleted", ""), Row("i", "a", "a inserted")]
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, Report("t", rows, against=OtherSystem("old", [SENTENCE] * len(rows))))
    options = webdriver.ChromeOptions()
    for argument in (
        "--headless",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
    ):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.get(path.as_uri())
        yield driver


def measure(browser, width, script, media="screen"):
    metrics = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    return browser.execute_script(f"const all = query => [...document.querySelectorAll(query)]; {script}")


@pytest.mark.parametrize(
    ("width", "media", "query"), [(1280, "screen", ":not(.pinned)"), (LETTER, "print", "")]
)
def test_no_table_is_clipped_or_runs_into_its_neighbour(browser, width, media, query):
    script = f"return all('.scroll{query}').map(box => box.scrollWidth - box.clientWidth)"
    overflows = measure(browser, width, script, media)
    assert len(overflows) > 6
    assert max(overflows) <= 1


def test_a_phone_gives_a_sentence_the_whole_line(browser):
    script = "return [all('#sentences td')[0].offsetWidth, document.documentElement.scrollWidth]"
    sentence, page = measure(browser, 375, script)
    assert 300 < sentence < page <= 375


def test_a_scrolled_matrix_keeps_its_labels(browser):
    script = """
        const box = all('.pinned')[0], place = element => element.getBoundingClientRect();
        box.scrollTo(300, 200);
        return [box.scrollLeft, box.scrollTop, place(all('.matrix tbody th')[20]).left - place(box).left,
                place(all('.matrix thead th')[20]).top - place(box).top];
    """
    assert measure(browser, 375, script) == pytest.approx([300, 200, 0, 0], abs=1)
