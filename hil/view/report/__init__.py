"""A run's report: one HTML file that needs nothing else."""

from hil.view.report.document import write_report

__all__ = ["write_report"]
