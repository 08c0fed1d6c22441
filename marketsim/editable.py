"""Output that is meant to be edited, such as an imported scenario, and so is not just replaced.

Each YAML file ends its opening comments with a checksum of itself and of the data beside it.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from marketsim.files import PathLike, refuse_inputs, refuse_others, staged_folder

_LINE = "# Checksum of {}, to tell if it is edited: {}\n"
_LINES = re.compile(_LINE.format("(.+)", "([0-9a-f]+)").encode())
_ITSELF = "this file"


def refuse_edited(folder: Path, documents: Iterable[str]) -> None:
    """Refuse to replace a YAML file that was edited, which can be told before any work is done."""
    written = {name: dict(_recorded(folder / name)).get(name) for name in documents}
    edited = [name for name, own in written.items() if own not in (None, _checksum(folder / name))]
    refuse_others(folder, edited, "was edited")


@contextmanager
def staged_for_editing(
    target: PathLike, documents: Iterable[str], inputs: Iterable[PathLike]
) -> Iterator[Path]:
    """Yield a scratch folder, whose files may replace only what was written so and is unedited."""
    folder, documents = Path(target), list(documents)
    refuse_edited(folder, documents)

    def seal(names: list[str]) -> None:
        """Refuse if any work would be lost, and else write the checksums into the new files."""
        refuse_inputs(folder, names, inputs)
        new = {name: _checksum(staging / name) for name in names}
        old = {name: own for document in documents for name, own in _recorded(folder / document)}
        at_risk = [n for n in names if _checksum(folder / n) not in (new[n], old.get(n))]
        refuse_others(folder, [name for name in at_risk if name in old], "was edited")
        refuse_others(folder, at_risk, "may hold work of your own")
        # Data that an earlier output left stays on record, for when it is next written.
        data = {name: own for name, own in (old | new).items() if name not in documents}
        for document in documents:
            sums = {_ITSELF: new[document], **data}
            lines = "".join(_LINE.format(*pair) for pair in sums.items()).encode()
            text = _LINES.sub(b"", _text(staging / document))
            comments = re.match(rb"(#.*\n)*", text)
            at = comments.end() if comments else 0
            (staging / document).write_bytes(text[:at] + lines + text[at:])

    with staged_folder(folder, before_moving=seal) as staging:
        yield staging


def _recorded(document: Path) -> Iterator[tuple[str, str]]:
    """Yield each file that a YAML file keeps a checksum of, with that checksum."""
    for name, checksum in _LINES.findall(_text(document)) if document.is_file() else ():
        named = name.decode(errors="replace")
        yield document.name if named == _ITSELF else named, checksum.decode()


def _checksum(path: Path) -> str:
    """Hash a file without its own checksums. Where there is no file, the answer is empty."""
    return hashlib.sha256(_LINES.sub(b"", _text(path))).hexdigest()[:16] if path.is_file() else ""


def _text(path: Path) -> bytes:
    # Git may change the ends of lines, which is no edit.
    return path.read_bytes().replace(b"\r\n", b"\n")
