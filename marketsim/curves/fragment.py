"""A curve on disk: its table, and a scenario fragment to use with `extends`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import yaml

from marketsim.editable import staged_for_editing
from marketsim.files import PathLike
from marketsim.results.formats import write_csv

FRAGMENT = "curve.yaml"


def save_curve(
    folder: PathLike,
    tables: Mapping[str, pd.DataFrame],
    reserve: str,
    keys: dict[str, Any],
    about: str,
    source: str | None,
) -> None:
    header = f"# {about}\n# Use it with `extends: [your-scenario.yaml, {FRAGMENT}]`.\n"
    body = yaml.safe_dump({"reserves": {reserve: keys}}, default_flow_style=None, sort_keys=False)
    with staged_for_editing(folder, [FRAGMENT], [source] if source else []) as staging:
        for name, frame in tables.items():
            write_csv(
                staging / f"{name}.csv", iter([pa.Table.from_pandas(frame, preserve_index=False)])
            )
        (staging / FRAGMENT).write_text(header + body, encoding="utf-8")
