"""Tables, figures and one HTML page, from the runs of one or more results folders."""

from mpdist.report.study import Study, load_study
from mpdist.report.tables import comparison_table, summary_table

__all__ = ["Study", "comparison_table", "load_study", "summary_table"]
