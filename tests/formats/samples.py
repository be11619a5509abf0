"""One small order book, as the problem that it means and as helpers that save tables."""

from pathlib import Path

import openpyxl
import pytest

import famsched

DATA = Path(__file__).parents[1] / "data" / "tables"
PAINT_LINE = Path(famsched.__file__).parent / "examples" / "paint-line"

SETTINGS = {"start": "2027-01-11 06:00", "time_unit": "minute"}
CLEAN = """name,family,duration,due,tardiness_cost
00123,crème,90,2027-01-13 14:30,0.75
A-2,black,1200,2027-01-04,2
A-3,crème,45.5,2027-02-01 06:00,1250.5
"""
FIELDS = ("name", "family", "duration", "due", "tardiness_cost")
JOBS = [
    dict(zip(FIELDS, row, strict=True))
    for row in [
        ("00123", "crème", 90, "2027-01-13T14:30", 0.75),
        ("A-2", "black", 1200, "2027-01-05T00:00", 2),
        ("A-3", "crème", 45.5, "2027-02-01T06:00", 1250.5),
    ]
]


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def folder(path, **tables):
    for name, text in tables.items():
        save(path / f"{name}.csv", text)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def faults(path, **options):
    """The lines of the error that reading must raise, without the folder's name."""
    with pytest.raises(famsched.InputError) as caught:
        famsched.read(path, **options)
    return [str(fault).replace(f"{path.parent}/", "") for fault in caught.value.faults]
