"""Add line losses to an imported network, if the user asks for loss segments."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from marketsim.errors import ScenarioError


def require_segments(segments: int) -> None:
    if segments not in range(101):
        raise ScenarioError("loss_segments: give a whole number from 0 to 100")


def network(
    buses: list[str], lines: dict[str, Any], segments: int, note: Callable[[str, str], None]
) -> dict[str, Any]:
    """Return the scenario's `network`, with each line that cannot have chords marked lossless."""
    resistive = {name: line for name, line in lines.items() if line.get("resistance")}
    for name, line in resistive.items() if segments else ():
        if reason := _why_lossless(line["resistance"], line["limit"], segments):
            line["losses"] = []
            note(f"Lines {reason} have no losses", name)
    return {"buses": buses, "loss_segments": (resistive and segments) or None, "lines": lines}


def _why_lossless(resistance: float, limit: float | None, segments: int) -> str | None:
    if resistance < 0:
        return "with negative resistance"
    if limit is None:
        return "with no limit for the segments to end at"
    if resistance * limit * (2 - 1 / segments) / 100 > 1 - 1e-9:
        return "rated so high that the last segment would lose all that is sent"
    return None


def losses_note(segments: int) -> str:
    if not segments:
        return "Resistance is written, but no line has losses; add --loss-segments N for them."
    return (
        f"Losses follow resistance, in {segments} equal chord{'s' * (segments > 1)} up to each "
        "line's limit. Chords overstate them, most of all on a line far below its limit."
    )
