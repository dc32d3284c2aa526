import base64
import math
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from translator.report.contents import AdaptationPoint, Assessment, Curve, OtherSystem, Report, Row, Table
from translator.report.page import write_report
from translator.scoring.labels import Decision, EventScore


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
    low, high = re.search(r"50.00%95% interval (\S+)% to (\S+)%", text(body)).groups()
    assert (float(low), float(high)) == pytest.approx((6.08, 93.92), abs=1)  # Jeffreys, for 1 of 2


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


@pytest.mark.parametrize(
    ("sentence", "direction"),
    [("iPhone من خراب است", "rtl"), ("WhatsApp دارم", "rtl"), ("سلام means hello", "ltr")],
)
def test_a_sentence_runs_in_the_direction_of_most_of_its_words(page, sentence, direction):
    body = page("t", [Row("1", sentence, "x y"), Row("2", "a", "a")])
    assert alignments(body)[0].find("div").get("dir") == direction
    assert sections(body)["sentences"].find(".//td/bdi").get("dir") == direction


def test_an_early_peak_does_not_flatten_the_error_curve(page):
    curves = [Curve("f", [(1, 1.0, 1.0, 8.57), (2, 1.0, 1.0, 0.5), (3, 1.0, 1.0, 0.0)])]
    chart = page("t", [], curves=curves).findall(".//figure")[-1]
    assert [text(mark) for mark in chart.findall("svg/text[@text-anchor='end']")][-1] == "100"
    assert "cut off at 100" in text(chart.find("figcaption"))


@pytest.mark.parametrize(("classifier", "mean"), [(False, "1.50%"), (True, "98.50%")])
def test_the_worst_of_many_signers_comes_first_in_a_chart_and_a_table(page, classifier, mean):
    wrong = {(49, 0), (49, 1), (7, 0)}
    takes = [(signer, take) for signer in range(50) for take in range(4)]
    rows = [Row(str(take), "a", "a a" if take in wrong else "a", f"s{take[0]}") for take in takes]
    decisions = [Decision(row.id, row.signer, row.reference, row.hypothesis) for row in rows]
    section = sections(page("t", rows, assessment=Assessment(decisions) if classifier else None))["signers"]
    bars = [text(name) for name in section.findall(".//div[@class='bars']/span")]
    assert (bars[:2], len(bars)) == (["s49", "s7"], 50)
    assert [text(row[0]) for row in section.findall(".//tbody/tr")[:2]] == ["s49", "s7"]
    assert f"is {mean}, with a standard deviation of 7.84 points" in text(section)


def test_all_warnings_share_one_box(page):
    (box,) = page("t", [], warnings=["a", "a", *"bcde"]).findall(".//*[@class='notice']")
    assert [text(item) for item in box.iter("li")] == list("abcde")


def test_a_comparison_names_both_systems_and_lists_where_they_differ(page):
    rows = [Row("same", "a b", "a x"), Row("tie", "a b", "a x"), Row("won", "a b", "a b")]
    section = sections(page("t", rows, against=OtherSystem("old.tsv", ["a x", "y b", ""], "new.tsv")))
    assert "between new.tsv and old.tsv is not significant" in text(section["comparison"])
    listed = section["comparison"].findall(".//tbody")[-1]
    assert [list(map(text, row)) for row in listed] == [
        ["won", "a b", "a b", "", "0", "2"],
        ["tie", "a b", "a x", "y b", "1", "1"],
    ]


@pytest.mark.parametrize(("other", "label"), [("b", "(rejected)"), ("", "(rest or rejected)")])
def test_a_rejection_is_not_shown_as_rest(page, other, label):
    decisions = [Decision("1", "", "a", ""), Decision("2", "", other, other)]
    mistakes, matrix = sections(page("t", [], assessment=Assessment(decisions)))["confusions"].iter("table")
    assert list(map(text, mistakes.find("tbody/tr")))[:2] == ["a", label]
    assert text(matrix.findall("thead/tr/th")[-1]) == label
    assert [text(name) for name in matrix.findall("tbody/tr/th")] == ["a", other or "(rest)"]


def test_a_model_that_finds_no_sign_says_so_first(page):
    decisions = [Decision("1", "", reference, "") for reference in ("", "", "a")]
    body = page("t", [], assessment=Assessment(decisions, EventScore(40, 0, 0, 60)))
    assert text(body.find(".//div[@class='cards']/div")).startswith("Signs found0 of 40")
