"""Labels on their way in, from any code page, and on their way out, into a spreadsheet."""

import csv

import pytest

from pommel.formats.csv_writer import write_csv
from pommel.formats.source import Source
from pommel.formats.text import decode


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        *(("gb18030", labels) for labels in ("进攻,防守", "合作,背叛", "左,中,右", "石头,剪刀,布")),
        *(("cp949", labels) for labels in ("가위,바위,보", "공격,수비")),
        ("gb18030", "豆渴,厕粳"),
        ("cp949", "빨강,파랑,노랑"),
        ("cp950", "石頭,剪刀,布"),
        ("cp932", "グー,チョキ,パー"),
        ("cp1251", "камень,ножницы,бумага"),
        ("cp1252", "Größe,été,à"),
        ("utf-16-le", "left,right"),
    ],
)
def test_a_guessed_encoding_is_named(encoding, labels):
    text = f",{labels}\n" + "".join(f"{label},1,2\n" for label in labels.split(","))
    source = Source("t.csv", text.encode(encoding))
    assert decode(source) == text
    assert f"read as {encoding};" in source.notes[0]
    told = Source("t.csv", source.data)
    assert (decode(told, encoding), told.notes) == (text, [])


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("label", ["x;=1+1;", "x; @a", 'x;"=1+1";', "x\t+a", "a|-b", " =1", "x,=1"])
def test_no_separator_makes_a_label_a_formula(tmp_path, label, separator):
    write_csv(tmp_path / "out.csv", [("row", label, 0.5), (label, "b", 1)])
    with open(tmp_path / "out.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]


def test_harmless_labels_are_written_as_they_are(tmp_path):
    write_csv(tmp_path / "out.csv", [("a;b", "-3", "x=1", -2.5)])
    assert (tmp_path / "out.csv").read_text() == "a;b,-3,x=1,-2.5\n"
