"""However a file was saved, it gives the records of the clean one."""

import csv
import datetime as dt
import gzip
import json

import pytest

from accounts.base.errors import Invalid
from annotation.files.labels import labels_of
from tests.files.reading import as_csv, as_xlsx, checked, records, rows, source_of

HEADER = ["id", "question", "answer", "topic"]
DATA = [
    ["1", "Un café, s’il vous plaît?", 'Two lines;\n\n"quoted"', "food"],
    ["2", "How much?", "€5", ""],
    ["3", "Thanks", "Bye", "small talk"],
]
TABLE = [HEADER, *DATA]
CLEAN = as_csv(TABLE)
OBJECTS = [dict(zip(HEADER, row, strict=True)) for row in DATA]
LINES = "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in OBJECTS)

FORMS = {
    "clean.csv": CLEAN,
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf-16.csv": CLEAN.encode("utf-16"),
    "utf-16-big-endian.csv": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16-unmarked.csv": CLEAN.encode("utf-16-le"),
    "unicode-text.txt": as_csv(TABLE, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "windows-1252.csv": CLEAN.encode("cp1252"),
    "semicolons.csv": as_csv(TABLE, delimiter=";"),
    "separator-hint.csv": "sep=;\n" + as_csv(TABLE, delimiter=";"),
    "tabs.tsv": as_csv(TABLE, delimiter="\t"),
    "crlf.csv": as_csv(TABLE, lineterminator="\r\n"),
    "cr.csv": as_csv(TABLE, lineterminator="\r", quoting=csv.QUOTE_ALL),
    "no-last-newline.csv": CLEAN.rstrip(),
    "title.csv": "Support answers, March\n\n" + CLEAN,
    "padded-title.csv": "Support answers;;;\n;;;\n" + as_csv(TABLE, delimiter=";"),
    "export-details.csv": "Exported by,Helpdesk\nID,7\n" + CLEAN,
    "blank-rows.csv": as_csv([[], HEADER, DATA[0], [], ["  "], *DATA[1:], [""] * 4, []]),
    "totals.csv": CLEAN + "Total,,,3\n",
    "header-case.csv": as_csv([[" ID", "Question ", " ANSWER ", "Topic"], *DATA]),
    "trailing-separator.csv": as_csv([[*row, ""] for row in TABLE]),
    "column-order.csv": as_csv([row[::-1] for row in TABLE]),
    "zipped.csv.gz": gzip.compress(CLEAN.encode("cp1252")),
    "sheet.xlsx": as_xlsx([HEADER, *([int(row[0]), *row[1:]] for row in DATA)]),
    "titled.xlsx": as_xlsx([["Support answers"], [], [name.title() for name in HEADER], *DATA]),
    "cover-sheet.xlsx": as_xlsx([["Read me first"]], TABLE),
    "zipped.xlsx.gz": gzip.compress(as_xlsx(TABLE)),
    "lines.jsonl": LINES,
    "crlf-and-blanks.jsonl": LINES.replace("\n", "\r\n \r\n").encode("utf-8-sig"),
    "utf-16.jsonl": LINES.encode("utf-16"),
    "lines-misnamed.json": LINES,
    "no-suffix": LINES,
    "zipped.jsonl.gz": gzip.compress(LINES.encode()),
    "array.json": json.dumps(OBJECTS, indent=2),
    "wrapped.json": json.dumps({"meta": {"page": 1}, "data": OBJECTS}, indent=2),
}


@pytest.mark.parametrize("name", FORMS)
def test_form_gives_the_clean_records(name):
    found = [(r.id, r.inputs, r.outputs, r.metadata) for r in records(FORMS[name], name)]
    assert found == [
        (id, {"question": question}, {"answer": answer}, {"topic": topic})
        for id, question, answer, topic in DATA
    ]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "Здравствуйте, как я могу вернуть этот товар обратно в магазин?"),
        ("cp932", "こんにちは、この商品を返品するにはどうすればよいですか"),
        ("cp1252", "Größe ändern – “naïve” façade"),
    ],
)
def test_code_page_is_recognised(encoding, text):
    content = as_csv([["question", "answer"], [text, "ok"]]).encode(encoding)
    assert records(content)[0].inputs == {"question": text}


def test_accent_on_the_last_line_decides_the_encoding():
    content = "question,answer\n" + f"{'x' * 1000},y\n" * 600 + "café,y\n"
    assert records(content.encode("cp1252"))[-1].inputs == {"question": "café"}


def test_title_above_unknown_names_is_passed_over_and_reported():
    source = source_of("Bericht\n\nFrage;Antwort\nWie?;So, und so\nWo?;question\n")
    file = checked(source, inputs=["FRAGE"], outputs=["Antwort"])
    assert [row.fields["frage"] for row in file.first] == ["Wie?", "Wo?"]
    assert "column names are on line 3" in source.notices[0]


def test_spaces_after_separators_are_dropped_but_a_models_own_are_kept():
    assert rows('question, answer\nHi, "a, b"\n')[0].fields["answer"] == "a, b"
    assert rows("question,answer\nHi, indented \n")[0].fields["answer"] == " indented "


def test_unquoted_tsv_keeps_its_quotes():
    found = rows('question\tanswer\n"Why" not\t"so\nNext\tone\n', "dump.tsv")
    assert [list(row.fields.values()) for row in found] == [['"Why" not', '"so'], ["Next", "one"]]


def test_sheet_cells_read_as_their_text_on_their_own_lines():
    content = as_xlsx(
        [[], [], [None, "question", "answer", "day"], [None, 12, 0.5, dt.date(2024, 2, 1)]]
    )
    [row] = rows(content, "a.xlsx")
    assert row[:2] == (4, {"question": "12", "answer": "0.5", "day": "2024-02-01"})


def test_payloads_are_exact():
    text = (
        '{"input":{"z":123456789012345678901234567890,"a":"\\u0000\\ud800","n":NaN},"output":"x"}'
    )
    [record] = records(f"[{text}]", "a.json")
    assert (
        json.dumps(record.inputs)
        == '{"z": 123456789012345678901234567890, "a": "\\u0000\\ud800", "n": NaN}'
    )
    assert rows("question,answer\na\0b,c\n")[0].fields["question"] == "a\0b"


def test_an_author_or_key_is_one_name_whatever_its_spaces():
    table = [["id", "author", "key", "value"], ["a  1", "Model\xa0B", "tone of\nvoice", "good"]]
    (label,) = labels_of(rows(as_csv(table)))
    assert (label.id, label.author, label.key) == ("a  1", "Model B", "tone of voice")


def test_only_the_first_twenty_sheets_are_tried():
    assert len(rows(as_xlsx(*[[]] * 19, TABLE))) == len(DATA)
    with pytest.raises(Invalid, match="first 20 sheets are empty"):
        rows(as_xlsx(*[[]] * 20, TABLE))
