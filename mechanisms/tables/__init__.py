"""Files and frames to requests, and replies to tables. Arrow and the readers are imported when a table arrives."""

from mechanisms.tables.request import Built, build, describe, run_with_tables, suggest
from mechanisms.tables.shaping.shapes import table_fields
from mechanisms.tables.suggesting.suggestion import Guess, Suggestion
from mechanisms.tables.table import TABLE_FIELDS, Reading, Table, has_tables, held, read_table

__all__ = [
    "TABLE_FIELDS",
    "Built",
    "Guess",
    "Reading",
    "Suggestion",
    "Table",
    "build",
    "describe",
    "has_tables",
    "held",
    "read_table",
    "run_with_tables",
    "suggest",
    "table_fields",
]
