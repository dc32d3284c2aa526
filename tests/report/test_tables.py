import csv
import html
import io
import re

import pytest
from markdown_it import MarkdownIt

from translator.report.contents import OtherSystem, Report, Row, Table
from translator.report.tables import render, write_tables

ROWS = [
    Row("1", "a b c d", "a x c", "s10", "question", "f1"),
    Row("2", "a b c d", "a x c d", "s2", "", "f1"),
    Row("3", "e f", "e f g", "s2", "", "f2"),
]


def records(text):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


@pytest.fixture
def written(tmp_path):
    def written(rows, **more):
        paths = write_tables(tmp_path, Report("t", rows, **more))
        assert sorted(paths) == sorted(tmp_path.iterdir())
        return {path.stem: records(path.read_text("utf-8")) for path in paths if path.suffix == ".csv"}

    return written


def one_cell(text):
    return Table("t", "", ["text"], [[text]])


def test_rates_are_pooled_within_each_group(written):
    tables = written(ROWS)
    assert [row[:4] for row in tables["signers"][1:]] == [
        ["s10", "1", "4", "50.00"],
        ["s2", "2", "6", "33.33"],
    ]
    assert [row[3] for row in tables["folds"][1:]] == ["37.50", "50.00"]
    assert [row[0] for row in tables["expressions"][1:]] == ["(none)", "question"]
    assert tables["sentences"][1] == ["a b c d", "2", "37.50", "100.00", "28.57", "2", "1", "0"]
    assert [row[1] for row in tables["summary"][1:]] == ["40.00", "100.00", "35.29"]


def test_confusions_are_counted(written):
    tables = written(ROWS)
    assert tables["substitutions"][1:] == [["b", "x", "2", "2"]]
    assert tables["deletions"][1:] == [["d", "1", "2"]]
    assert tables["insertions"][1:] == [["g", "1", "1"]]
    head, *rows = tables["confusion_matrix"]
    matrix = {(row[0], head[i]): row[i] for row in rows for i in range(1, len(head))}
    cells = [("b", "x"), ("x", "b"), ("d", "(deleted)"), ("(inserted)", "g")]
    assert [matrix[cell] for cell in cells] == ["2", "0", "1", "1"]


@pytest.mark.parametrize(
    ("hypothesis", "spelled", "confused"),
    [("cut", None, ["a", "u"]), ("dog", None, ["cat", "dog"]), ("cut", False, ["cat", "cut"])],
)
def test_misspellings_are_confused_by_letter_and_labels_by_word(written, hypothesis, spelled, confused):
    tables = written([Row("1", "cat", hypothesis), Row("2", "dog", "dog")], spelled=spelled)
    assert [row[:2] for row in tables["substitutions"][1:]] == [confused]


def test_the_comparison_has_a_row_for_each_signer(written):
    rows = written(ROWS, against=OtherSystem("old", ["a b c d", "", "e f"]))["comparison"]
    assert [row[:4] for row in rows[1:]] == [
        ["All", "40.00", "40.00", "0.00"],
        ["s2", "33.33", "66.67", "-33.33"],
        ["s10", "50.00", "0.00", "50.00"],
    ]


def test_tables_with_nothing_to_show_are_left_out(written):
    rows = [Row("1", "a", "a", "s1", fold="s1"), Row("2", "a", "a", "s2", fold="s2")]
    assert set(written(rows)) == {"summary", "signers", "utterances"}


def test_given_tables_stay_in_the_folder_and_replace_no_other(written):
    given = [Table(name, "", ["a"], [[name]]) for name in ("../Up", "summary", "Summary")]
    tables = written(ROWS, tables=given)
    assert [tables[name][1] for name in ("up", "summary_2", "summary_3")] == [[t.name] for t in given]


def test_every_file_of_a_simulated_report_says_so(tmp_path):
    paths = write_tables(tmp_path, Report("t", ROWS, simulated=True, tables=[one_cell("x")]))
    assert {"simulated" in path.read_text("utf-8").lower() for path in paths} == {True}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("-1+A1", "'-1+A1"),
        ("a;=1+1", "a;'=1+1"),
        ("-1.50", "-1.50"),
        ('آبی, "x"', 'آبی, "x"'),
        (None, ""),
    ],
)
def test_csv_holds_no_formula(cell, expected):
    assert records(render(one_cell(cell), "csv"))[1] == [expected]


@pytest.mark.parametrize("text", ["a|b", "a\\|b\\", "<b>x</b> &amp;", "![x](y) *a* _b_ `c` ~~d~~", "<a:b>"])
def test_markdown_shows_text_as_it_is(text):
    page = MarkdownIt().enable(["table", "strikethrough"]).render(render(one_cell(text), "md"))
    assert [html.unescape(cell) for cell in re.findall("<td>([^<]*)</td>", page)] == [text]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("5% & $a_b #1", r"5\% \& \$a\_b \#1"),
        ("[rest]\n\n--^^", r"{[}rest{]} -{}-\textasciicircum{}\textasciicircum{}"),
    ],
)
def test_latex_shows_text_as_it_is(text, expected):
    assert rf"{expected} \\" in render(one_cell(text), "tex").splitlines()


def test_a_long_latex_table_breaks_across_pages():
    assert r"\begin{longtable}{lr}" in render(Table("t", "", ["a", "b"], [["x", 1]] * 41), "tex")
