"""Gauge tables as input: one gauge, a column a gauge, or a row a gauge and date."""

from xlowflow.io.tables.reading import is_table, read_table

__all__ = ["is_table", "read_table"]
