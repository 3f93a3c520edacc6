"""Files and frames to requests, and replies to tables. Arrow and the readers are imported when a table arrives.

`request.build` takes each table through these steps, in the order of `shaping/assembly.py`:

1. `reading/gathering.py` makes one `Sheet` of its files, while `shaping/thinning.py` thins a long log's blocks.
2. `shaping/naming.py` says what each column means: the `Layout`. If one is refused, `suggesting/mending.py` advises.
3. `shaping/preparing.py` cleans the sheet and reads its numbers: the `Rows`.
4. `shaping/entries.py` groups those into one of the request's lists, and `shaping/traffic.py` orders the arrivals.
"""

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
