"""A script: a workbook on standard input, its cells as JSON on standard output. `workbook.py` runs it.

The parser drops four things that a person sees: error values, formulas never calculated, the zeros of a number shown
as 00123, and the 00:00 of a date shown with its time. Those cells are rewritten as text before it reads them.
"""

import io
import json
import re
import sys
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

_MOST_MEMORY = 3 * 2**30
_XLSX_CELL = re.compile(rb"<c( [^<>]*+)(?<!/)>((?:[^<]++|<(?!/?c[ >]))*+)</c>")
_ODS_CELL = re.compile(rb"<table:table-cell( [^<>]*+)(?<!/)>\s*+<text:p>([^<]*+)</text:p>")


class RefusedError(Exception):
    """Its arguments are the kind of refusal and the sheet."""


def _attribute(tag: bytes, name: bytes) -> bytes:
    match = re.search(b" " + name + b'="([^"]*)"', tag)
    return match[1] if match else b""


def _number_formats(styles: bytes) -> dict[bytes, bytes]:
    """The format code of each cell style, without its quoted and bracketed parts."""
    codes = {b"22": b"m/d/yy h:mm"}
    for tag in re.findall(rb"<numFmt [^<>]*+>", styles):
        codes[_attribute(tag, b"numFmtId")] = re.sub(
            rb"&quot;.*?&quot;|\[[^\]]*+\]", b"", _attribute(tag, b"formatCode")[:255]
        ).lower()
    used = re.findall(rb"<xf[ />][^<>]*+", styles.partition(b"<cellXfs")[2].partition(b"</cellXfs")[0])
    return {b"%d" % index: codes.get(_attribute(tag, b"numFmtId"), b"") for index, tag in enumerate(used)}


def _xlsx_as_shown(sheet: bytes, formats: dict[bytes, bytes], epoch: datetime) -> bytes:
    def rewrite(cell: re.Match[bytes]) -> bytes:
        tag, body = cell.groups()
        kind, code = _attribute(tag, b"t"), formats.get(_attribute(tag, b"s"), b"")
        value = body.partition(b"<v>")[2].partition(b"</v>")[0]
        whole = kind in (b"", b"n") and value.removesuffix(b".0").isdigit() and len(value) < 16
        if kind == b"e":
            text = value
        elif body.startswith(b"<f") and not value and kind in (b"", b"n"):
            text = b"#FORMULA!"
        elif whole and len(code) > 1 and not code.strip(b"0"):
            text = value.removesuffix(b".0").zfill(len(code))
        elif whole and b"d" in code and b"h" in code and 60 < float(value) < 10**6:
            text = str(epoch + timedelta(float(value))).encode()
        else:
            return cell[0]
        return b'<c%s t="str"><v>%s</v></c>' % (re.sub(b' t="[^"]*"', b"", tag), text)

    return _XLSX_CELL.sub(rewrite, sheet)


def _ods_as_shown(content: bytes) -> bytes:
    def rewrite(cell: re.Match[bytes]) -> bytes:
        tag, text = cell.groups()
        day = _attribute(tag, b"office:date-value")
        if len(day) == 10 and b":" in text:
            text = day + b" 00:00:00"
        elif _attribute(tag, b"calcext:value-type") != b"error" and not (
            re.fullmatch(rb"0\d+", text) and _attribute(tag, b"office:value") == text.lstrip(b"0")
        ):
            return cell[0]
        tag = re.sub(b' office:[a-z-]+="[^"]*"', b"", tag)
        return b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p>' % (tag, text)

    return _ODS_CELL.sub(rewrite, content)


def _repacked(data: bytes, most_bytes: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as packed:
        if sum(part.file_size for part in packed.infolist()) > most_bytes:
            raise RefusedError("unpacked", "")
        # Reading no more than each part declares keeps a part that lies about its size from unpacking.
        parts = {part.filename: packed.open(part).read(part.file_size) for part in packed.infolist()}
    formats = _number_formats(parts.get("xl/styles.xml", b""))
    from_1904 = _attribute(parts.get("xl/workbook.xml", b""), b"date1904") in (b"1", b"true")
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as plain:
        for name, part in parts.items():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = _xlsx_as_shown(part, formats, epoch)
            plain.writestr(name, _ods_as_shown(part) if name == "content.xml" else part)
    return result.getvalue()


def _rows(sheet: Any, most_rows: int, most_columns: int, most_cells: int) -> list[tuple[int, list[Any]]]:
    height, width = (last + 1 for last in sheet.end or (0, 0))
    if width > most_columns or height * width > most_cells:
        raise RefusedError("size", sheet.name)
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(grid) and left < len(grid[top]):
            for row in grid[top : bottom + 1]:  # a cell merged downwards speaks for each of its rows
                row[left] = grid[top][left]
    rows = [(number, row) for number, row in enumerate(grid, 1) if row.count("") < len(row)]
    if len(rows) > most_rows:
        raise RefusedError("size", sheet.name)
    return rows


def _tagged(value: Any) -> tuple[str, Any]:
    return type(value).__name__, value.total_seconds() if isinstance(value, timedelta) else value.isoformat()


def main() -> None:
    sys.path[:] = json.loads(sys.argv[1])
    most_bytes, *limits = map(int, sys.argv[2:])
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    data = sys.stdin.buffer.read()
    answer: dict[str, Any]
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_repacked(data, most_bytes) if data[:2] == b"PK" else data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        answer = {"sheets": [(name, _rows(book.get_sheet_by_name(name), *limits)) for name in names]}
    except RefusedError as refused:
        answer = {"refused": refused.args[0], "sheet": refused.args[1]}
    except PasswordError:
        answer = {"refused": "password", "sheet": ""}
    sys.stdout.write(json.dumps(answer, default=_tagged))


if __name__ == "__main__":
    main()
