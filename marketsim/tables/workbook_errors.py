"""Find a workbook's error cells, which the workbook reader returns as blanks.

Each function returns a copy of the file in which those cells hold a value that the reader keeps.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile

from marketsim.tables.cell_errors import UNCALCULATED

_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt\s*=\s*["'])e(?=["'])""")
_NO_SAVED_VALUE = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)>\s*"
    rb"<(?P=prefix)f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?P=prefix)f>)\s*"
    rb"(?P<value><(?P=prefix)v\s*/>|<(?P=prefix)v></(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
_TYPE = re.compile(rb"""\st\s*=\s*["'](\w+)["']""")
_XLS_ERRORS = {
    **{0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!"},
    **{0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"},
}
# A BOOLERR record and a FORMULA record, each with the byte that says it holds an error.
_XLS_RECORDS = (
    (rb"\x05\x02\x08\x00(?P<place>.{4})..(?P<code>.)(?P<flag>\x01)", 0),
    (rb"\x06\x00..(?P<place>.{4})..(?P<flag>\x02).(?P<code>.)...\xff\xff", 1),
)


def xlsx_with_errors_as_text(data: bytes) -> bytes:
    """Return the workbook with its errors, and its formulas that lack a value, typed as text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    retyped = {
        name: _NO_SAVED_VALUE.sub(_marked, _ERROR_TYPE.sub(rb"\1str", content))
        for name, content in parts.items()
        if b"sheetData" in content and re.search(rb"""["']e["']|[<:]f[ >/]""", content)
    }
    if retyped.items() <= parts.items():
        return data
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, content in (parts | retyped).items():
            archive.writestr(name, content)
    return copy.getvalue()


def _marked(cell: re.Match[bytes]) -> bytes:
    if cell["value"] and _TYPE.findall(cell["attributes"]) == [b"str"]:
        return cell[0]  # the formula's result is an empty text
    prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
    value = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
    return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)


def xls_with_errors_as_booleans(data: bytes) -> tuple[bytes, dict[tuple[int, int], str]]:
    """Return the workbook with its errors typed as booleans, and their names by row and column.

    The format has no room for their text. Other bytes may look like these records, so only a cell
    that is blank in the file and a boolean in the copy is an error.
    """
    copy, names = bytearray(data), dict[tuple[int, int], str]()
    for record, boolean in _XLS_RECORDS:
        for found in re.finditer(b"(?=%b)" % record, data, re.DOTALL):
            if name := _XLS_ERRORS.get(found["code"][0]):
                copy[found.start("flag")] = boolean
                place = struct.unpack("<2H", found["place"])
                # Where sheets differ at one place, the name is unknown.
                names[place] = name if names.get(place, name) == name else "#ERROR!"
    return bytes(copy), names
