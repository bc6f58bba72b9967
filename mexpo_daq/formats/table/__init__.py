"""CSV: text -> `cells` (or a maker's `traces`) -> `columns` -> `roles` -> `samples`, and back through `writing`."""

from .samples import Choices, Table, read_table
from .writing import next_rows, write

__all__ = ["Choices", "Table", "next_rows", "read_table", "write"]
