"""Read a file's bytes within a size limit, and decode them to text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from marketsim.errors import Problem, ScenarioError
from marketsim.names import closest, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ASSUMED_ENCODING = "windows-1252"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.exists():
            siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            match = closest(path.name, siblings)
            remedy = f"did you mean {quoted(match)}?" if match else "check the path"
            fault = f"no such file; {remedy}"
        elif not path.is_file():
            fault = "this is not an ordinary file; give the path of one"
        elif path.stat().st_size > limit:
            fault = f"the file is larger than the limit of {limit / 1e6:,.0f} MB; split it"
        else:
            return path.read_bytes()
    except (OSError, ValueError) as error:
        fault = f"cannot read the file: {getattr(error, 'strerror', error)}"
    raise ScenarioError(Problem(fault, str(path)))


def decode(data: bytes, file: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with plain line ends, and the encoding that it was read in."""
    encoding = encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        fault = f"unknown encoding {quoted(encoding)}; write a name such as windows-1250"
        raise ScenarioError(Problem(fault, file)) from None
    except ValueError:
        fault = f"this is not text in {encoding}; save the file as UTF-8"
        raise ScenarioError(Problem(fault, file)) from None
    if "\0" in text:
        raise ScenarioError(Problem("this is not a text file; save it as UTF-8 text", file))
    if "\r" in text:
        text = re.sub(r"\r{0,2}\n|\r", "\n", text)
    return text.replace("\ufeff", "").removesuffix("\x1a"), encoding


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return ASSUMED_ENCODING
    return "utf-8"
