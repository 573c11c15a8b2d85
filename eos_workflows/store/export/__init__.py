"""Results for spreadsheets, pandas and other databases."""

from eos_workflows.store.export.table import to_dataframe
from eos_workflows.store.export.writer import export_results

__all__ = ["export_results", "to_dataframe"]
