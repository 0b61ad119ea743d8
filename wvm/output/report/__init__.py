"""The report: one self-contained HTML page."""

from wvm.output.report.page import notebook_html, write_report

__all__ = ["notebook_html", "write_report"]
