from dataclasses import replace

import pytest

from translator.errors import InputError
from translator.live.recorder.takes import TakeStore


def test_streams_that_begin_together_say_so_lest_a_recipes_offset_part_them(glove, tmp_path):
    takes, signal = TakeStore(tmp_path / "manifest.csv", "ana", "right"), replace(glove("one"), start=7.0)
    takes.add({"glove": signal, "face": signal}, {"text": "one"})
    takes.add({"glove": signal, "face": replace(signal, start=7.25)}, {"text": "one"})
    assert [row.offsets for row in takes.rows()] == [{"glove": 0, "face": 0}, {"glove": 0, "face": 0.25}]


def test_cells_under_no_name_are_not_dropped(tmp_path):
    (tmp_path / "manifest.csv").write_text("id,text,,glove\na,one,,a.csv\n")
    assert len(TakeStore(tmp_path / "manifest.csv", "ana", "right").rows()) == 1
    (tmp_path / "manifest.csv").write_text("id,text,,glove\na,one,bad take,a.csv\n")
    with pytest.raises(InputError, match="column 3 has no name"):
        TakeStore(tmp_path / "manifest.csv", "ana", "right")


def test_a_take_that_is_refused_leaves_no_file(glove, tmp_path):
    takes = TakeStore(tmp_path / "manifest.csv", "ana", "right")
    kept = takes.add({"glove": glove("one")}, {"text": "one"})
    (tmp_path / "manifest.csv").write_text("cheek,brow\n1,2\n")
    with pytest.raises(InputError, match="not a manifest"):
        takes.add({"glove": glove("two")}, {"text": "two"})
    assert list(takes.folder.iterdir()) == [kept.files["glove"]]
