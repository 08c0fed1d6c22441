"""Read the offer tables of a scenario, and put their offers on its time axis."""

from __future__ import annotations

import numpy as np

from marketsim.errors import Problem, ScenarioError
from marketsim.names import counted, fold, listed, quoted
from marketsim.scenario import opening
from marketsim.scenario.offer_tables.columns import OPTIONAL, OfferColumns, each_table, open_table
from marketsim.scenario.offer_tables.offered import TableOffers, TimedOffer
from marketsim.scenario.offer_tables.rows import Offer, OfferRows, check_size, read_offer_rows
from marketsim.scenario.resolve.series import SeriesReader, outside_the_run
from marketsim.scenario.resource_tables.reader import product_names
from marketsim.scenario.schema import forms, keys
from marketsim.scenario.yaml.tree import KeyPath
from marketsim.tables.shared_times import rows_within
from marketsim.tables.table import Indices, Table
from marketsim.tables.units import spell_seconds


class OfferTables:
    """A scenario's offer tables. Reading them also fixes the time axis, which they can affect."""

    def __init__(self, document: keys.Document, series: SeriesReader) -> None:
        self.document, self.series, self.findings = document, series, series.findings
        self.given = each_table(document.offer_table)
        self.rows: dict[KeyPath, OfferRows] = {}
        faults: dict[KeyPath, ValueError] = {}
        for path, given in self.given.items():
            try:
                self.rows[path] = self._read(path, given)
            except ValueError as error:
                faults[path] = error
        series.settle(document)
        for path, fault in faults.items():
            with self.findings.at(*path):
                if not (isinstance(fault, ScenarioError) and self._read_within_the_run(path)):
                    raise fault
                self.findings.tell([outside_the_run(fault.problems[0])])

    def _read_within_the_run(self, path: KeyPath) -> bool:
        """Read a faulty table again with only the rows in the run, and return whether that works.

        This needs the run's span to be set by something other than the table.
        """
        series, time = self.series, self.document.time
        by_demand = any(key[0] == "demand" and c.timeline for key, c in series.columns.items())
        spanned = by_demand or series.day_ahead or (time.start and time.end)
        if not (series.settled and spanned and series.axis.starts is not None):
            return False
        start, end = series.edges[[0, -1]]
        self.rows[path] = self._read(path, self.given[path], (start, end))
        series.settle(self.document)
        return bool(series.edges[0] == start and series.edges[-1] == end)

    def on_axis(self) -> dict[str, TableOffers] | None:
        """Return each resource's offers on the time axis, or None after reporting an error."""
        if self.given and not (self.series.settled and len(self.rows) == len(self.given)):
            return None
        offered: dict[str, TableOffers] = {}
        placed = size = 0
        for path, rows in self.rows.items():
            with self.findings.at(*path):
                times = self._times_in_force(path, rows)
                size += len(times) * sum(len(offer.up_to) for offer in rows.offers)
                check_size(size, str(self.given[path].file))
                for offer in rows.offers:
                    self._add(offer, times, self.given[path], offered)
                placed += 1
        self._note_twins(offered)
        return offered if placed == len(self.given) else None

    def _note_twins(self, offered: dict[str, TableOffers]) -> None:
        """Warn of resources whose names differ only in case or spacing.

        They stay separate resources, because masked unit codes can differ only in case.
        """
        spellings: dict[str, list[str]] = {}
        for name in (*self.document.resources, *self.document.storage) if offered else ():
            spellings.setdefault(fold(name), []).append(name)
        for name, each in offered.items():
            each.twin = next((other for other in spellings[fold(name)] if other != name), None)
        if twins := [quoted(name) for name, each in offered.items() if each.twin]:
            fault = "these are spelt nearly as another resource is, but are kept apart from it"
            self.findings.warn(("offer_table",), f"{fault}: {listed(twins)}")

    def _read(
        self, path: KeyPath, given: forms.OfferTable, span: tuple[int, int] | None = None
    ) -> OfferRows:
        series = self.series
        table, columns = open_table(given, series.sources)
        options = opening.time_options(given, series.zone, series.interval_of(path))
        if span and (within := rows_within(table, options, *span)):
            table, options = within
        arguments = columns, options, product_names(self.findings.tree)
        rows = table.memo(repr(arguments), read_offer_rows, *arguments)
        self.findings.tell([*rows.warnings, *opening.unread_key_warnings(table, OPTIONAL)])
        if times := rows.times.times:
            series.columns[path] = times
            series.note_times(table.file, times.timeline)
        used = {*columns.used, *rows.times.columns, *map(table.index, given.where)}
        unread = [quoted(name) for i, name in enumerate(table.names) if i not in used]
        if unread and not given.columns:
            self.findings.tell([f"{table.file}: columns that are not read: {listed(unread, 20)}"])
        how = opening.how_read(table, given, rows.times.reading)
        series.readings.setdefault(how, []).append(_reading(table, columns, rows))
        return rows

    def _times_in_force(self, path: KeyPath, rows: OfferRows) -> Indices:
        """Return the index of the table's time that applies in each interval, or −1 for none."""
        times, edges = rows.times.times, self.series.edges
        if times is None:
            return np.zeros(1, np.int64)
        if (line := times.timeline) is None:
            return self.series.aligned(times, path).astype(np.int64)
        if line.changes_within(edges):
            # Stamps that are some seconds late make the step look a little short.
            if line.step < 0.9 * (edges[1] - edges[0]):
                raise ValueError(
                    f"the offers of {times.label} change within an interval, and cannot be "
                    f"averaged; set `time.interval: {spell_seconds(line.step)}`"
                )
            fault = "offers change within intervals, so each takes those in force at its middle"
            self.findings.warn(path, fault)
        found = line.rows_at((edges[:-1] + edges[1:]) // 2)
        if (bare := found < 0).any():
            first = self.series.axis.labels[int(bare.argmax())]
            fault = f"has no rows for {counted(int(bare.sum()), 'interval')}, from {first}"
            if bare.all():
                raise ValueError(f"{times.label} {fault}; check its dates, or set `time.start`")
            self.findings.warn(path, f"{times.label} {fault}")
        return found

    def _add(
        self, offer: Offer, times: Indices, given: forms.OfferTable, offered: dict[str, TableOffers]
    ) -> None:
        document, name, file = self.document, offer.resource, str(given.file)
        if name in document.bids:
            fault = f"{quoted(name)} is under `bids`, which a table cannot hold; rename one"
            raise ScenarioError(Problem(fault, file, offer.line))
        entry = document.storage.get(name) or document.resources.get(name)
        if entry is None:
            return  # a change removed it, or its entry has a fault
        offers = offered.setdefault(name, TableOffers(name, entry)).offers
        if offer.product is None:
            in_entry = "energy_offer" in entry.model_fields_set and entry.energy_offer is not None
        else:
            in_entry = offer.product in entry.reserve_offers
        if in_entry or offer.product in offers:
            place = "its own entry" if in_entry else offers[offer.product].file
            fault = f"{quoted(name)} offers {offer.product or 'energy'} in {place} too; keep one"
            self.findings.problems.append(Problem(fault, file, offer.line))
        offers[offer.product] = TimedOffer(offer, times, file, given.missing == "unavailable")


def _reading(table: Table, columns: OfferColumns, rows: OfferRows) -> str:
    """Return a line that tells the user which columns were read, and for what."""
    first, last = ([quoted(table.names[c]) for c in columns.pairs[i]] for i in (0, -1))
    blocks = f"{first[0]} ({'widths' if columns.widths else 'total MW'}) and {first[1]}"
    if len(columns.pairs) > 1:
        blocks += f" to {last[0]} and {last[1]}"
    products = listed(dict.fromkeys(offer.product or "energy" for offer in rows.offers))
    resources = counted(len({offer.resource for offer in rows.offers}), "resource")
    return f"{blocks} → {products} of {resources} in {quoted(table.names[columns.resource])}"
