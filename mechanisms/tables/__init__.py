"""Files and frames to requests, and replies to tables. Arrow and the readers are imported when a table arrives."""

from mechanisms.tables.request import Built, answered, build, describe
from mechanisms.tables.shaping.shapes import table_fields
from mechanisms.tables.table import TABLE_FIELDS, Reading, Table, has_tables, read_table

__all__ = [
    "TABLE_FIELDS",
    "Built",
    "Reading",
    "Table",
    "answered",
    "build",
    "describe",
    "has_tables",
    "read_table",
    "table_fields",
]
