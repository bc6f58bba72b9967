"""A run's folder: the append-only journal of its triggers, and its result."""

from .file import JOURNAL, RESULT, Journal, read_records, write_result
from .records import Contents, Taken, changes, header_record, sample_record

__all__ = [
    "JOURNAL",
    "RESULT",
    "Contents",
    "Journal",
    "Taken",
    "changes",
    "header_record",
    "read_records",
    "sample_record",
    "write_result",
]
