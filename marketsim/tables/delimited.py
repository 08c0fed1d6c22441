"""Read delimited text tables, such as CSV and TSV."""

from __future__ import annotations

import csv
import re
from collections import Counter
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from marketsim.errors import Problem, ScenarioError
from marketsim.tables import body, header
from marketsim.tables.decoding import decode
from marketsim.tables.table import Table

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NO_SEPARATOR = "\x1f"


def read_delimited(data: bytes, file: str, encoding: str | None, decimal: str | None) -> Table:
    text, encoding = decode(data, file, encoding)
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)", text):
        fault = "this is a web page or XML; open it in a spreadsheet, and save it as .xlsx or CSV"
        raise ScenarioError(Problem(fault, file))
    comments, text = _opening_comments(text)
    if declared := re.match(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:500_000].lstrip("\n").split("\n")[: header.SAMPLE_ROWS])
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    layout = f"{encoding}, " + (
        f"separated by {_SEPARATORS[separator]}" if separator in _SEPARATORS else "one column"
    )
    options: dict[str, Any] = {"separator": separator, "decimal": decimal, "preamble": comments}
    # Line by line, since a StringIO would copy the text at four bytes to a character.
    each_line = (found[0] for found in re.finditer(r".*\n|.+", text))
    reader = csv.reader(each_line, delimiter=separator, skipinitialspace=True)
    blank = len(text) - len(text.lstrip("\n")) if comments else 0
    lines = text.count("\n") + (not text.endswith("\n"))
    rows: list[list[str]] = []
    numbers: list[int] = []

    def read(count: int | None) -> None:
        for row in islice(reader, count):
            rows.append(row)
            numbers.append(reader.line_num)

    try:
        read(header.SAMPLE_ROWS + blank)
        index, start, names = header.find_header(rows, file)
        header.check_size(lines, len(names), file)
        if lines > 1000 and separator != " " and ' "' not in text:
            above = numbers[start - 1]
            columns = _regular_columns(text, separator, above, len(names))
            if columns and len(columns[0]) == lines - above:
                below = np.arange(above + 1, lines + 1)
                options["preamble"] += " " + body.preamble(rows, index, start)
                return body.from_columns(
                    names, columns, below, file, layout, numbers[index], **options
                )
        header.check_size(text.count(separator), 1, file)
        read(None)
    except csv.Error as error:
        fault = f"cannot split the row ({error}); check its quotes"
        raise ScenarioError(Problem(fault, file, reader.line_num)) from None
    for row, before, after in zip(rows, [0, *numbers], numbers, strict=False):
        # An open quote swallows the rows that follow it, which would then be lost unseen.
        if after > before + 1 and after > numbers[index] and _swallows_rows(row, separator):
            raise ScenarioError(Problem("a quote is not closed on this row", file, before + 1))
    return body.from_rows(rows[blank:], numbers[blank:], file, layout, **options)


def _opening_comments(text: str) -> tuple[str, str]:
    """Return the comments at the top of a file, and its text with those lines made blank.

    The last comment line is kept if it looks like the header.
    """
    lines = text[:500_000].split("\n")
    marked = list(takewhile(lambda s: not s.strip() or header.COMMENT.match(s.lstrip('"')), lines))
    while marked and not marked[-1].strip():
        marked.pop()
    if marked:
        below = next((line for line in lines[len(marked) :] if line.strip()), "")
        own, cells = (re.split(r"[\t;|,]", line) for line in (marked[-1], below))
        has_values = any(header.is_value(cell.strip('" ')) for cell in cells)
        marked = marked[:-1] if has_values and len(own) == len(cells) else marked
    length = sum(len(line) + 1 for line in marked)
    return " ".join(marked), "\n" * len(marked) + text[length:] if marked else text


def _swallows_rows(row: list[str], separator: str) -> bool:
    return any(separator in cell.partition("\n")[2] for cell in row[-1:] if cell.endswith("\n"))


def _separator(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in lines if line.strip()]
    body = bare[len(bare) // 2 :]
    for separator in "\t;|":
        if sum(separator in line.strip("\t") for line in body) > len(body) / 2:
            return separator
    with_commas = [line for line in bare if "," in line]
    # A lone column of 120,5 or 1,200 has commas in its numbers, and none in its header.
    numbers_only = all(re.fullmatch(r"[-+$\d., ]+", line) for line in with_commas)
    if with_commas and not (numbers_only and "," not in bare[0]):
        return ","
    widths = Counter(len(line.split()) for line in bare)
    spaced = len(widths) == 1 and 1 not in widths and not header.is_value("".join(bare[-1:]))
    several_numbers = len(widths) == 1 and re.search(r"\d +(\d{1,2}|\d{4,})\b", "".join(body))
    return " " if spaced or several_numbers else _NO_SEPARATOR


def _regular_columns(text: str, separator: str, skip: int, width: int) -> list[pa.Array] | None:
    """Return the columns from Arrow's fast parser, or None unless every row has `width` cells."""
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.split("\n", skip)[-1].encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]
