"""Make users' names safe for Vega to draw."""

from __future__ import annotations

from typing import Any

import altair as alt

from marketsim.text import printable

# Vega looks labels up in plain JavaScript objects, each of which already has these members.
_INHERITED = {
    *("constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString"),
    *("toString", "valueOf", "__proto__", "__defineGetter__", "__defineSetter__"),
    *("__lookupGetter__", "__lookupSetter__"),
}
_INVISIBLE = "\N{ZERO WIDTH SPACE}"
# Vega-Lite pastes the titles of axes and tooltips into expressions, and escapes only quotes.
_IN_A_TITLE = str.maketrans({"\\": "\N{SET MINUS}", "\n": " "})


def drawable(part: Any, key: str = "") -> Any:
    """Return a chart, or its rows, with every text made safe in data, orders and legends alike.

    Control characters, which SVG forbids, are escaped. A name that JavaScript objects reserve gains
    a zero-width space.
    """
    if isinstance(part, str):
        text = part + _INVISIBLE if part in _INHERITED else printable(part)
        return text.translate(_IN_A_TITLE) if key == "title" else text
    if isinstance(part, dict):
        return {name: drawable(value, name) for name, value in part.items()}
    if isinstance(part, list | tuple):
        return [drawable(item) for item in part]
    if isinstance(part, alt.SchemaBase):
        part = part.copy(deep=False)
        for name, value in list(part._kwds.items()):
            part[name] = drawable(value, name)
    return part
