"""Results for spreadsheets, pandas and other databases."""

from eos_workflows.export.table import to_dataframe
from eos_workflows.export.writer import export_results

__all__ = ["export_results", "to_dataframe"]
