import socket
import socketserver
import threading
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service

from translator.live.server.app import Server

FLAGS = (
    "--headless=new --no-sandbox --disable-gpu --disable-dev-shm-usage --no-proxy-server "
    "--disable-background-networking --disable-component-update --disable-extensions"
)
STATE = {"type": "state", "devices": [], "models": [], "warnings": []}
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
        phone = {"width": 320, "height": 568, "deviceScaleFactor": 1, "mobile": True}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        yield driver


class Page:
    def __init__(self, driver, until):
        self.driver, self.until = driver, until

    def open(self, url, patient=True):
        """A `patient` page does not take a busy machine for a stalled connection."""
        self.driver.get(url)
        if patient:
            self.driver.execute_script("clearInterval(watchdog)")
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
    chromium.execute_script("sessionStorage.clear()")
    chromium.get("about:blank")
    assert not faults


@pytest.fixture
def serve(monkeypatch):
    with ExitStack() as stack:

        def start(token="", port=0):
            monkeypatch.setenv("TRANSLATE_TOKEN", token)
            made = stack.enter_context(closing(Server("127.0.0.1", port, None, "en")))
            made.start(None)
            return made

        yield start


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def relay(server):
    """Passes TCP on to the server while `flowing` is set. Otherwise it drops bytes, and closes nothing."""
    flowing = threading.Event()
    flowing.set()

    def pump(source, sink):
        with suppress(OSError):
            while received := source.recv(1 << 16):
                if flowing.is_set():
                    sink.sendall(received)
            sink.shutdown(socket.SHUT_WR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", server.port)) as upstream:
                threading.Thread(target=pump, args=(self.request, upstream), daemon=True).start()
                pump(upstream, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever, args=[0.05], daemon=True).start()
        yield SimpleNamespace(port=listener.server_address[1], flowing=flowing)
        listener.shutdown()


def final(number, text="hello", **others):
    return {"type": "final", "id": number, "text": text, "confidence": 1, "words": [], **others}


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


def test_the_transcript_survives_a_restart_and_a_reload(page, gloved):
    with gloved() as first:
        page.open(first.url)
        first.sign("one")
        page.shows("#captions button", "one")
    page.shows("#status", "Ended")
    page.click("#captions button")
    assert page.value("[$('how').hidden, $('editor').open]") == [True, False]
    with gloved(port=first.port) as second:
        second.sign("two")
        page.shows("#captions button, #status", "Live", "one", "two")
        page.driver.refresh()
        page.shows("#captions button, #status", "Live", "one", "two")


def test_with_a_new_token_the_link_has_expired_and_the_captions_stay(page, serve):
    first = serve("the-token-of-the-first-run")
    page.open(f"http://127.0.0.1:{first.port}/?token=the-token-of-the-first-run")
    for message in (final(1), {"type": "end"}):
        first.publish(message)
    page.shows("#status", "Ended")
    first.close()
    serve("the-token-of-the-second-run", first.port)
    page.shows("#status, #captions button", "Link expired", "hello")
    page.driver.refresh()
    page.shows("#status, #captions button", "Link expired", "hello")
    assert page.value("document.documentElement.clientWidth") == 320


def test_a_stalled_connection_is_noticed_and_loses_neither_captions_nor_typed_text(page, server, relay):
    server.publish(STATE)
    page.open(f"http://127.0.0.1:{relay.port}/", patient=False)
    server.publish(final(1))
    page.shows("#status, #captions button", "Live", "hello")
    page.until(lambda: page.value("clockOffset < Infinity"))  # a heartbeat has come
    page.click("#captions button")
    relay.flowing.clear()
    page.press(Keys.END, " you", Keys.ENTER)
    assert page.value("!online || deadline - Date.now() + 250 < 5000")
    server.publish(final(2, "missed"))
    page.shows("#status, #captions button", "Reconnecting", "hello")
    assert page.value("[$('editor').open, $('text').value]") == [True, "hello you"]
    assert "connection" in page.texts("#refusal")[0]

    page.click("#editor .cancel")
    page.click("#clear")
    assert "this screen only" in page.texts("#reach")[0]
    page.click("#clearing .main")
    relay.flowing.set()
    page.shows("#status, #captions button", "Live", "missed")
    page.driver.refresh()
    page.shows("#status, #captions button", "Live", "missed")


def test_unknown_and_cut_off_captions_and_warnings_are_shown_as_such(page, server):
    page.open(f"http://127.0.0.1:{server.port}/")
    page.driver.execute_script(SPEECH)
    page.click("#speech")
    server.publish(final(1, "cat", unknown=True))
    server.publish(final(2, "I like.", interrupted=True))
    server.publish(final(3, "we", warnings=["acc_x is stuck."]))
    shown = ["Unknown sign best guess: cat", "I like\xa0… cut off", "we sensor warning"]
    page.shows("#captions button", *shown)
    assert page.driver.find_elements("css selector", ".caption-warning")[-1].text == "acc_x is stuck."
    assert [text for text, _ in page.value("spoken")] == ["I like.", "we"]
    assert page.value("[...captions.values()].map(plainText)") == ["[unknown sign]", "I like\xa0…", "we"]


def test_known_words_are_suggested_for_the_word_that_is_typed(page, server):
    server.publish({"type": "vocabulary", "words": ["one", "three", "two"], "whole": False})
    page.open(f"http://127.0.0.1:{server.port}/")
    server.publish(final(1, "one"))
    page.shows("#captions button", "one")
    page.click("#captions button")
    page.press(Keys.END, " T")
    page.shows("#suggestions button", "three", "two")
    page.click("#suggestions button")
    assert page.value("[$('text').value, document.activeElement.id]") == ["one three", "text"]


def test_an_open_panel_shows_the_model_in_use_and_leaves_a_caption_in_view(page, server):
    device = {
        "stream": "glove",
        "status": "disconnected",
        "needed": True,
        "source": "x",
        "detail": "gone. " * 30,
    }
    state = {**STATE, "devices": [device], "models": ["a", "b"], "warnings": ["A long warning. " * 9]}
    page.open(f"http://127.0.0.1:{server.port}/")
    server.publish(final(1, "are you hungry?"))
    page.click("#details")
    for model in ("a", "b"):
        server.publish({**state, "model": model})
        page.until(lambda model=model: page.value("$('models').value") == model)
    for inner, outer in (("$('models')", "panel"), ("$('captions').lastChild.firstChild", "scroller")):
        box, frame = (page.value(f"{each}.getBoundingClientRect()") for each in (inner, f"$('{outer}')"))
        assert frame["top"] <= box["top"] < box["bottom"] <= frame["bottom"]


def test_late_traces_are_left_out_and_a_backlog_is_drawn_once(page, server):
    server.publish({**STATE, "devices": [{"stream": "glove", "status": "receiving", "source": "x"}]})
    page.open(f"http://127.0.0.1:{server.port}/")
    points = page.driver.execute_script("""
        window.drawn = 0;
        draw = () => drawn++;
        clockOffset = Infinity;
        const channels = [{ stream: "glove", channel: "thumb", range: [1, 2] }];
        for (const time of [100, 90, 100]) handlers.traces({ channels, time });
        return traces.get("glove/thumb").points;
    """)
    assert points == [[1, 2], None, [1, 2]] and page.until(lambda: page.value("drawn")) == 1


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
        lambda: page.value(
            f"{newest}.getBoundingClientRect().bottom <= $('panel').getBoundingClientRect().top"
        )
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
