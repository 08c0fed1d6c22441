"""Fill in the keys that the rows of a resource table lack, for all rows or by type."""

from __future__ import annotations

from typing import Any

from marketsim.errors import ScenarioError
from marketsim.names import fold, located, problem_at, quoted, suggest
from marketsim.scenario.resource_tables.columns import key_path
from marketsim.scenario.schema import keys
from marketsim.scenario.yaml.tree import Tree, merge


class Defaults:
    """A table's `defaults`. Each key is written as in a resource's entry, or as a header."""

    def __init__(self, written: Tree, products: list[str]) -> None:
        self.products = products
        by_type = written.get("by_type", {})
        if not isinstance(by_type, dict) or not all(isinstance(v, dict) for v in by_type.values()):
            fault = "give each type's keys, as in `by_type: {gas: {energy_offer: 50}}`"
            raise _fault(next(key for key in written if key == "by_type"), fault)
        self.shared = self._entry({k: v for k, v in written.items() if k != "by_type"})
        self.by_type = {name: self._entry(keys) for name, keys in by_type.items()}

    def _entry(self, written: Tree) -> Tree:
        entry: Tree = {}
        for key, value in written.items():
            path = (key,) if key in keys.Resource.model_fields else key_path(key, self.products)
            if path is None:
                remedy = suggest(key, keys.Resource.model_fields)
                remedy = "a type's keys go under `by_type`" if isinstance(value, dict) else remedy
                raise _fault(key, f"unknown key {quoted(key)}; {remedy}")
            place = getattr(key, "file", None), getattr(key, "line", None)
            for part in reversed(path):
                value = {located(str(part), *place): value}
            entry = merge(entry, value, ("resources", ""), [])
        offers: Any = entry.get("reserve_offers")
        for product, offer in offers.items() if isinstance(offers, dict) else ():
            if not isinstance(offer, list) and (not isinstance(offer, dict) or "file" in offer):
                offers[product] = {"price": offer}  # so that a column can add its limit
        return entry

    def under(self, entry: Tree) -> Tree:
        """Return the entry merged over its type's defaults and the shared ones."""
        kind = fold(str(entry.get("type", self.shared.get("type", ""))))
        own = [keys for name, keys in self.by_type.items() if fold(name) == kind]
        filled: Tree = {}
        for layer in (self.shared, *own, entry):
            filled = merge(filled, layer, ("resources", ""), [])
        return filled

    def unused(self, types: set[str]) -> list[str]:
        """Return a warning for each name under `by_type` that is not one of these types."""
        unknown = [name for name in self.by_type if fold(name) not in map(fold, types)]
        fault = "no resource in the table has the type {}; {}"
        return [
            str(problem_at(n, fault.format(quoted(n), suggest(n, sorted(types))))) for n in unknown
        ]


def _fault(key: str, message: str) -> ScenarioError:
    return ScenarioError(problem_at(key, message, "resource_table.defaults"))
