"""Compiles the tables, with the preamble that each file names. Run with `TRANSLATE_TEST_LATEX=1`.

It needs Debian's texlive-latex-recommended, texlive-luatex, lmodern, fonts-dejavu-core and poppler-utils.
"""

import os
import re
import subprocess
from xml.etree import ElementTree

import pytest

from translator.report.contents import OtherSystem, Report, Row, Table
from translator.report.tables import render, write_tables

pytestmark = pytest.mark.skipif(
    not os.environ.get("TRANSLATE_TEST_LATEX"), reason="set TRANSLATE_TEST_LATEX=1"
)
SENTENCE = "when we met at the station yesterday, who was the WOMAN that signed so quickly?"


@pytest.fixture
def compiled(tmp_path):
    def compiled(*tables):
        """Each word of the PDF, with its distance from the left and from the top."""
        lines = "".join(tables).splitlines()
        preamble = dict.fromkeys(line[2:] for line in lines if line.startswith("% "))
        body = "\\clearpage\n".join(tables)
        document = [r"\documentclass{article}", *preamble, r"\begin{document}", body, r"\end{document}"]
        (tmp_path / "paper.tex").write_text("\n".join(document), "utf-8")
        engine = "lualatex" if "fontspec" in "".join(preamble) else "pdflatex"
        command = [engine, "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        for _ in range(2):  # longtable settles its widths in the second pass
            log = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace", check=False)
            assert log.returncode == 0, log.stdout[-2000:]
        assert not re.findall(
            "(?:Overfull|Float too large|Missing character).*", (tmp_path / "paper.log").read_text("latin-1")
        )
        page = subprocess.check_output(["pdftotext", "-bbox", "paper.pdf", "-"], cwd=tmp_path)
        words = ElementTree.fromstring(page).findall(".//{*}word")
        return [(word.text, float(word.get("xMin")), float(word.get("yMin"))) for word in words]

    return compiled


def test_every_table_of_a_long_and_wide_report_fits_the_page(compiled, tmp_path):
    rows = [
        Row(
            f"session_{n}/recordings/take_{n:04}.csv",
            f"{SENTENCE} w{n % 20}",
            SENTENCE[n % 2 * 5 :] + " x",
            f"s{n % 50}",
            "question",
            f"f{n % 3}",
        )
        for n in range(60)
    ]
    report = Report("t", rows, against=OtherSystem("runs/old_model/hypotheses.tsv", [SENTENCE] * 60))
    files = [path for path in write_tables(tmp_path / "tables", report) if path.suffix == ".tex"]
    assert {"confusion_matrix", "utterances", "signers", "differences"} <= {path.stem for path in files}
    words = [word for word, _, _ in compiled(*(path.read_text("utf-8") for path in files))]
    assert {"s49", "w19", "(deleted)", "(inserted)"} <= set(words)


def test_special_characters_are_printed_as_they_are(compiled):
    texts = [r"\input{x}", "5%&$a_b#1", "[rest]", "*<a|b>", '--"Łódź"']
    words = compiled(render(Table("t", "", ["text"], [[text] for text in texts]), "tex"))
    assert set(texts) <= {word for word, _, _ in words}


def test_persian_runs_from_the_right_even_after_a_latin_word(compiled):
    rows = [["iPhone من USB ندارد", 1], ["Wifi " + "من کتاب را خواندم " * 6, 2]] * 30
    words = compiled(render(Table("t", "", ["Reference", "Count"], rows), "tex"))
    first = {word: (left, top) for word, left, top in reversed(words)}
    assert first["iPhone"][1] == first["USB"][1]
    assert first["iPhone"][0] > first["USB"][0]
