import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service

from translator.live.server.app import Server

FLAGS = (
    "--headless=new --no-sandbox --disable-gpu --disable-dev-shm-usage --no-proxy-server "
    "--disable-background-networking --disable-component-update --disable-extensions"
)
SPEECH = (
    "window.spoken = []; speechSynthesis.speak = (said) => said.text && spoken.push([said.text, said.lang])"
)


@pytest.fixture(scope="module")
def chromium(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in (*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    with webdriver.Chrome(options, Service(program("chromedriver"))) as driver:
        phone = {"width": 320, "height": 640, "deviceScaleFactor": 1, "mobile": True}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        yield driver


class Page:
    def __init__(self, driver, until):
        self.driver, self.until = driver, until

    def open(self, url):
        self.driver.get(url)
        self.until(lambda: self.value("online"))

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map((each) => each.textContent)")

    def shows(self, selector, *texts):
        self.until(lambda: self.texts(selector) == list(texts))

    def click(self, selector):
        self.driver.find_element("css selector", selector).click()

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()
        return self.driver.switch_to.active_element.accessible_name


@pytest.fixture
def page(chromium, until):
    yield Page(chromium, until)
    faults = [entry for entry in chromium.get_log("browser") if entry["source"] != "network"]
    chromium.get("about:blank")
    assert not faults


@pytest.fixture
def server():
    made = Server("127.0.0.1", 0, None, "en")
    made.start(None)
    yield made
    made.close()


def test_captions_settle_and_every_control_works(page, gloved, glove, signing, lines, tmp_path):
    page.driver.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    with gloved("--language", "en-GB") as running:
        page.open(running.url)
        page.driver.execute_script(SPEECH)
        running.sign("four")
        page.shows("#captions button", "four")
        page.click("#speech")
        running.device.send(lines(glove("one two")) + lines(glove("")))
        page.shows("#partial", "one two")
        running.device.send(lines(signing()))
        page.shows("#captions button, #partial, #status", "Live", "four", "one two", "")
        assert page.value("spoken") == [["one two", "en-GB"]]
        assert page.texts("#announcer p") == ["four", "one two"]

        page.click("#pause")
        page.shows("#status, #pause span", "Paused", "Resume")
        page.click("#pause")
        page.click("#details")
        page.shows("figcaption", *glove("").channels)
        page.click("#save")
        assert page.until(
            lambda: [file.read_text() for file in tmp_path.glob("*.txt")] == ["four\none two\n"]
        )
        page.click("#clear")
        page.click("#clearing .main")
        page.shows("#captions button")
        running.device.close()
        page.shows("#status", "Disconnected")
        assert "Trying again" in page.texts("#banner")[0]


def test_the_keyboard_reaches_everything_and_corrects_a_caption(page, gloved, tmp_path):
    with gloved("--corrections", tmp_path / "manifest.csv") as running:
        page.open(running.url)
        running.sign("one", "two")
        page.shows("#captions button", "one", "two")
        names = [page.press(Keys.TAB) for _ in range(8)]
        assert names == ["Smaller text", "Larger text", "two", "Pause", "Speech", "Clear", "Save", "Device"]
        ActionChains(page.driver).key_down(Keys.SHIFT).send_keys(Keys.TAB * 5).key_up(Keys.SHIFT).perform()
        assert page.press(Keys.UP) == "one" and page.press(Keys.ENTER) == "What was signed?"
        page.press(Keys.END, " three", Keys.ENTER)
        page.shows("#captions button", "one three corrected", "two")
        assert page.driver.switch_to.active_element.text.startswith("one three")
        assert page.until(lambda: page.texts("#toast")[0]).startswith("Saved.")
    assert "one three" in (tmp_path / "manifest.csv").read_text()


def test_the_transcript_survives_a_restart_of_the_server(page, gloved):
    with gloved() as first:
        page.open(first.url)
        first.sign("one")
        page.shows("#captions button", "one")
    page.shows("#status", "Ended")
    with gloved(port=first.port) as second:
        second.sign("two")
        page.shows("#captions button, #status", "Live", "one", "two")


def test_captions_stay_text_and_unsure_words_are_marked(page, server):
    page.open(f"http://127.0.0.1:{server.port}/")
    markup = "<img/src=x/onerror=alert(1)>"
    words = [{"text": text, "confidence": sure} for text, sure in ((markup, 0.9), ("you", 0.3), ("?", 0.9))]
    server.publish({"type": "final", "id": 1, "text": f"{markup} you?", "words": words})
    server.publish({"type": "partial", "text": markup})
    page.shows("#captions button, #partial", f"{markup} you (unsure)?", markup)
    assert page.texts("#captions .unsure") == ["you"] and not page.texts("img")


def test_the_status_says_why_there_are_no_captions(page, server):
    page.open(f"http://127.0.0.1:{server.port}/")

    def publish(motion, emg, needed=True, **others):
        devices = [
            {"stream": stream, "status": status, "needed": needs, "detail": "unplugged.", "source": "x"}
            for stream, status, needs in (("motion", motion, True), ("emg", emg, needed))
        ]
        server.publish({"type": "state", "devices": devices, "models": [], "warnings": [], **others})

    publish("connecting", "connecting", fault="The board does not answer.")
    page.shows("#status, #banner", "No captions", "The board does not answer.")
    publish("receiving", "disconnected")
    page.shows("#status, #banner", "Disconnected", "emg: unplugged. Trying again.")
    publish("receiving", "disconnected", needed=False)
    page.shows("#status", "Live, without emg")
    publish("receiving", "receiving", pose={"name": "fist", "text": "Make fists."})
    page.shows("#status, #banner.pose", "Calibrating", "Make fists.")


def luminance(colour):
    parts = [int(part) / 255 for part in colour[4:-1].split(",")]
    linear = [part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_newest_caption_is_large_legible_and_in_view_on_a_small_phone(page, server, scheme):
    media = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", media)
    page.open(f"http://127.0.0.1:{server.port}/")
    for number in range(1, 31):
        server.publish({"type": "final", "id": number, "text": "w" * 30, "words": []})
    page.until(lambda: len(page.texts("#captions li")) == 30)
    page.click("#details")
    newest = "document.querySelector('#captions li:last-child button')"
    page.until(
        lambda: page.value(f"{newest}.getBoundingClientRect().bottom <= $('how').getBoundingClientRect().top")
    )
    assert page.value(f"parseFloat(getComputedStyle({newest}).fontSize)") >= 32
    assert page.value("Math.max(document.documentElement.scrollWidth, $('scroller').scrollWidth)") <= 320
    sizes = page.value(
        "[...document.querySelectorAll('nav button')].map((b) => Math.min(b.offsetWidth, b.offsetHeight))"
    )
    assert min(sizes) >= 44
    paper = luminance(page.value("getComputedStyle(document.body).backgroundColor"))
    assert (paper > 0.5) == (scheme == "light")
    for colour in page.value(
        "[...document.querySelectorAll('button:not(.main), p')].map((e) => getComputedStyle(e).color)"
    ):
        dim, bright = sorted((paper, luminance(colour)))
        assert (bright + 0.05) / (dim + 0.05) >= 4.5
