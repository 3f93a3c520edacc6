"""Replaces each of a request's tables by what it holds, and checks what must hold across them."""

from collections.abc import Callable
from functools import partial

from mechanisms.core.errors import refusal
from mechanisms.core.reply.outcome import Notice
from mechanisms.tables.cleaning.currencies import Mention, second_currency
from mechanisms.tables.cleaning.doubts import doubtful_columns, doubtful_ids
from mechanisms.tables.cleaning.filtering import filtered
from mechanisms.tables.cleaning.totals import without_closing_totals
from mechanisms.tables.shaping.checks import check_columns, refuse_fields_like_items
from mechanisms.tables.shaping.entries import Entries
from mechanisms.tables.shaping.naming import Layout, Naming
from mechanisms.tables.shaping.opening import Opener
from mechanisms.tables.shaping.preparing import prepared
from mechanisms.tables.shaping.queries import Queries, check_query_columns
from mechanisms.tables.shaping.shapes import Shape, shape_of
from mechanisms.tables.shaping.traffic import listed_items, settle_traffic
from mechanisms.tables.sheet import Sheet
from mechanisms.tables.suggesting.vocabulary import is_like_budget


class Assembly:
    """`advice` is given the name of a table whose columns are refused, and ends the sentence on `columns`."""

    def __init__(self, opener: Opener, advice: Callable[[str], str]) -> None:
        self.opener, self.advice, self.model, self.request = opener, advice, opener.model, opener.request
        self.entries: dict[str, Entries] = {}
        self.queries: Queries | None = None
        self.warnings: list[Notice] = []
        self.ignored: list[str] = []
        self.currencies: list[Mention] = []
        self.dropped_budgets = ""

    def assemble(self) -> None:
        self.opener.refuse_unused_names()
        for name in self.opener.tables:
            if name in self.model.model_fields:
                self._add(name)
            elif self.opener.models_with(name):
                self.ignored.append(name)
                del self.request[name]
            else:
                self.request[name] = []  # Validation refuses it, like any field that is unknown.
        self._check_currencies()
        if "bidders" in self.model.model_fields:
            self._check_log_options()
        if "queries" in self.model.model_fields:
            self.warnings += settle_traffic(self.request, self.entries.get("bidders"), self.queries)

    def _add(self, name: str) -> None:
        sheet = self.opener.open(name)
        layout = self.opener.lay_out(sheet)
        if name == "queries":
            check_query_columns(sheet, layout, partial(self.advice, name))
            self.queries = Queries(filtered(without_closing_totals(sheet, layout), layout), layout)
            self.request[name], used = self.queries.ids, self.queries.sheet
        else:
            entries = self.entries[name] = self._entries(sheet, shape_of(self.model, name), layout)
            self.request[name], used = entries.columns, entries.sheet
        if not len(sheet) and any(sheet.headers):
            self.warnings.append(sheet.source.notice("no_rows", "It has a header and no rows. Is it the right file?"))
        self.warnings += [*used.warnings, *doubtful_columns(sheet, layout), *doubtful_ids(used, layout)]
        owners = {f"{'items' if m.role == 'label' else name}.{m.field}": None for m in layout.ignored.values()}
        self.ignored += owners

    def _entries(self, sheet: Sheet, shape: Shape, layout: Layout) -> Entries:
        check_columns(sheet, shape, layout, partial(self.advice, shape.table))
        self._note_dropped_budgets(sheet, shape, layout)
        if layout.find("wide", "values"):
            refuse_fields_like_items(sheet, layout, listed_items(self.request))
        rows, currencies = prepared(sheet, shape, layout)
        self.currencies += currencies
        return Entries(rows, shape)

    def _note_dropped_budgets(self, sheet: Sheet, shape: Shape, layout: Layout) -> None:
        like = [j for j in layout.dropped if is_like_budget(sheet.headers[j])] if "budget" in shape.parts else []
        if not like:
            return
        listed = ", ".join(map(sheet.column, like[:5]))
        self.dropped_budgets = (
            f"Dropped, though it looks like a budget: {listed}. If it is, call it `budget` in `columns`."
        )
        # A mechanism with arrivals gives this warning itself. In the others, having no budget is usual.
        is_unasked = any(Naming(sheet.source.reading).may_drop(sheet.headers[j]) for j in like)
        if is_unasked and not shape.has_arrivals and layout.own("budget") is None:
            self.warnings.append(sheet.source.notice("no_budget", f"No bidder has a limit. {self.dropped_budgets}"))

    def _check_currencies(self) -> None:
        """Whoever drops a column by its name has seen it: it may hold what a bid was before it was converted."""

        def is_dropped_by_name(mention: Mention) -> bool:
            return Naming(mention.sheet.source.reading).name(mention.sheet.headers[mention.column]) is None

        if error := second_currency([mention for mention in self.currencies if not is_dropped_by_name(mention)]):
            raise error
        if error := second_currency(self.currencies):
            self.warnings.append(Notice("currencies", error.detail[0].msg))

    def _check_log_options(self) -> None:
        """`sample` and `daily` are refused where they would do nothing. They may serve a log beside another table."""
        bidders, tables = self.entries.get("bidders"), self.opener.tables
        log = bidders.sheet.source.reading if bidders else None
        for option, default in (("sample", 1), ("daily", False)):
            asked = {getattr(table.reading, option) or default for table in tables.values()} - {default}
            if asked - {getattr(log, option, None)} or (asked and option == "sample" and not self.is_log):
                msg = f"`{option}` is for a log: a table of `bidders` with a row for each bid, and a column `auction`."
                raise refusal("reading_option", [option], msg)
        if not bidders or not bidders.sheet.source.reading.daily:
            return
        if not any("day" in shape.item_fields for shape in self.opener.shapes("bidders")):
            raise refusal("reading_option", ["daily"], "`daily` is for `position-stream`. This mechanism has no days.")
        if not any(meaning.field in ("time", "day") for meaning in bidders.layout.known.values()):
            msg = "`daily` takes each auction's day from its `time`, and no column gives that. Name one with `columns`."
            raise bidders.sheet.refusal("missing", msg)
        if "day" not in bidders.shape.item_fields and "items.day" not in self.ignored:
            self.ignored.append("items.day")

    @property
    def is_log(self) -> bool:
        return "bidders" in self.entries and self.entries["bidders"].layout.is_log
