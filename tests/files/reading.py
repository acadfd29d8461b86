import csv
import io

import openpyxl

from annotation.files.fields import Fields
from annotation.files.rows import read_rows
from annotation.files.source import Source
from annotation.files.survey import RecordFile, first_rows


def source_of(content, name="file.csv"):
    return Source.from_bytes(name, content.encode() if isinstance(content, str) else content)


def rows(content, name="file.csv"):
    return list(read_rows(source_of(content, name)))


def checked(source, *, references=False, **chosen):
    file = RecordFile.open(source, first_rows(source), Fields(**chosen), references=references)
    file.check(read_rows(source))
    return file


def records(content, name="file.csv", **chosen):
    file = checked(source_of(content, name), **chosen)
    return [record for sides in file.keyed_records() for record in sides]


def as_csv(table, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(table)
    return text.getvalue()


def as_xlsx(*tables):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for table in tables:
        sheet = workbook.create_sheet()
        for row in table:
            sheet.append(row)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()
