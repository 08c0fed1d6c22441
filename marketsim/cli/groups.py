"""Let a command take several options as one argument, so that they are listed only once."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, get_args


class OptionGroup:
    """Marks an argument that `build` makes. The parameters of `build` are the options."""

    def __init__(self, build: Callable[..., Any], without: tuple[str, ...] = ()) -> None:
        parameters = signature(build, eval_str=True).parameters
        self.build, self.options = build, [p for n, p in parameters.items() if n not in without]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as Typer should see it, with each group's options after its own."""
    own = signature(command, eval_str=True)
    marks = ((name, mark) for name, p in own.parameters.items() for mark in get_args(p.annotation))
    groups = {name: mark for name, mark in marks if isinstance(mark, OptionGroup)}

    @wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group.build(**{p.name: given.pop(p.name) for p in group.options})
        command(**given)

    options = [p for name, p in own.parameters.items() if name not in groups]
    options += [p for group in groups.values() for p in group.options]
    expanded.__signature__ = own.replace(parameters=options)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in options}
    return expanded
