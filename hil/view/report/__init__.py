"""A run's report: one HTML file that needs nothing else."""

from hil.view.report.document import REPORT, write_report

__all__ = ["REPORT", "write_report"]
