import base64
import math
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from translator.report.contents import AdaptationPoint, Curve, OtherSystem, Report, Row, Table
from translator.report.page import write_report


@pytest.fixture
def page(tmp_path):
    """Parsed as XML, which no stray `<` or `&` survives."""

    def page(*arguments, **more):
        write_report(tmp_path / "report.html", Report(*arguments, **more))
        source = (tmp_path / "report.html").read_text("utf-8")
        return ElementTree.fromstring(source[source.index("<body>") : source.index("</html>")])

    return page


def text(element):
    return "".join(element.itertext())


def sections(body):
    return {section.get("id"): section for section in body.iter("section")}


def alignments(body):
    return list(sections(body)["alignments"].iter("li"))


def everything(word):
    return {
        "title": word,
        "rows": [Row(word, f"{word} a", "b a", word, word, word), Row("2", "c", word, "s", "e", "f")],
        "curves": [Curve(name, [(1, 2.0, 3.0, 0.5), (2, 1.0, 2.0, 0.2)]) for name in (word, "f")],
        "recipe": word,
        "facts": {word: word},
        "adaptation": [AdaptationPoint(0, 0.4, 0.3), AdaptationPoint(30, 0.2, None)],
        "tables": [Table(word, word, [word], [[word]])],
        "against": OtherSystem(word, [word, word]),
    }


def test_the_headline_has_the_three_rates(page):
    body = page("t", [Row("1", "ab cd", "ab cx"), Row("2", "ef gh", "ef gh")])
    assert [text(rate) for rate in body.iter("strong")] == ["25.00%", "50.00%", "10.00%"]
    assert "95% interval 0.00% to 20.00%" in text(body)


def test_users_text_never_becomes_markup(page):
    word = '"><script>x</script><img src="y">&amp;'
    body = page(**everything(word))
    assert text(body.find(".//h1")) == text(body.find(".//pre")) == word
    assert not {element.tag for element in body.iter()} & {"script", "img"}


def test_control_codes_and_undecodable_names_are_replaced(page):
    assert text(page(**everything("a\x00\udcff")).find(".//h1")) == "a\ufffd\ufffd"


def test_every_link_stays_in_the_file(page):
    body = page(**everything("training"))
    addresses = [element.get(key) for element in body.iter() for key in ("href", "src") if element.get(key)]
    anchors = [address[1:] for address in addresses if not address.startswith("data:")]
    assert anchors == list(sections(body))
    assert len(anchors) == 11


@pytest.mark.parametrize("simulated", [True, False])
def test_simulated_data_is_named_at_the_top_and_on_every_figure(page, simulated):
    body = page(**everything("x"), simulated=simulated)
    places = [body.find("header"), *body.iter("figcaption")]
    assert {"simulated" in text(place).lower() for place in places} == {simulated}


def test_alignments_come_worst_first_and_are_lettered(page):
    rows = [Row("right", "a", "a"), Row("mild", "a b", "a"), Row("bad", "a b c d e", "x b d e f")]
    shown = alignments(page("t", rows))
    assert [text(item.find("p/b")) for item in shown] == ["bad", "mild"]
    assert [text(column) for column in shown[0].find("div")] == ["axS", "bb", "c∅D", "dd", "ee", "∅fI"]


def test_persian_runs_from_the_right_and_its_joiner_is_visible(page):
    (item,) = alignments(page("t", [Row("1", "می\u200cروم", "میروم")]))
    assert item.find("div").get("dir") == "rtl"
    assert text(item.find("div")[2]) == "U+200C∅D"


def test_no_rows_give_no_figures(page):
    body = page("t", [])
    assert text(body) == "tNo utterances were tested."


def test_empty_references_have_no_rate(page):
    body = page("t", [Row("1", "", "x", "a"), Row("2", "", "", "b")], against=OtherSystem("o", ["", ""]))
    assert [text(rate) for rate in body.iter("strong")] == ["n/a", "50.00%", "n/a"]


def test_a_long_report_shows_a_part_and_offers_the_whole(page):
    body = page("t", [Row(str(n), f"a w{n}", "a") for n in range(700)])
    assert len(alignments(body)) == 500
    assert len(sections(body)["sentences"].findall(".//tbody/tr")) == 500
    for name in ("sentences.csv", "utterances.csv"):
        address = body.find(f".//a[@download='{name}']").get("href")
        assert base64.b64decode(address.partition(",")[2]).count(b"\n") == 701


def test_a_point_lies_at_its_axes_marks(page):
    points = [AdaptationPoint(20, 0.1, None), AdaptationPoint(0, 0.5, None), AdaptationPoint(30, 0, None)]
    chart = page("t", [], adaptation=points).find(".//svg")
    across = {text(mark): mark.get("x") for mark in chart.findall("text[@text-anchor='middle']")}
    up = {text(mark): mark.get("y") for mark in chart.findall("text[@text-anchor='end']")}
    expected = [f"{across[x]},{up[y]}" for x, y in (("0", "50"), ("20", "10"), ("30", "0"))]
    assert chart.find(".//polyline").get("points").split() == expected


@pytest.mark.parametrize("losses", [[0.0], [5, math.nan, 1], [math.inf, 1e30, 1e-9], [-2, 3], [1, 1]])
def test_any_curve_stays_inside_its_chart(page, losses):
    curves = [Curve("f", [(n, loss, loss, 0.0) for n, loss in enumerate(losses, 1)])]
    dots = page("t", [], curves=curves).find(".//svg/g").findall("circle")
    assert len(dots) == sum(map(math.isfinite, losses))
    assert all(0 < float(dot.get("cx")) < 340 and 0 < float(dot.get("cy")) < 230 for dot in dots)


def test_a_report_needs_no_torch():
    check = "import sys, translator.report.page; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
