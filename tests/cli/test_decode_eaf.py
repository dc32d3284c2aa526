import json

import pympi


def test_an_elan_document_has_the_sentences_and_words_of_the_json_output(translate, pytestconfig, tmp_path):
    stored = pytestconfig.rootpath / "tests/stored/format1"
    command = ("decode", stored / "session.bvh.gz", "--model", stored / "suit.safetensors", "--format")
    (segment,) = json.loads(translate(*command, "json").out)["segments"]
    (tmp_path / "session.eaf").write_text(translate(*command, "eaf").out)
    document = pympi.Eaf(tmp_path / "session.eaf")
    span = (round(1000 * segment["start"]), round(1000 * segment["end"]))
    assert document.get_annotation_data_for_tier("text") == [(*span, "are you deaf?")]
    words = document.get_annotation_data_for_tier("words")
    assert [text for _, _, text in words] == ["are", "you", "deaf"]
    assert (words[0][0], words[-1][1]) == span
