"""The report: one HTML page that needs no network."""

from arb.report.page.run import Run
from arb.report.page.run_report import notebook_display, run_figures, run_page
from arb.report.page.sweep_report import sweep_page

__all__ = ["Run", "notebook_display", "run_figures", "run_page", "sweep_page"]
