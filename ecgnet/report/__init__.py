"""The HTML report, and plots for notebooks. Each plot function returns a matplotlib figure."""

from ecgnet.report.page import write_report
from ecgnet.report.plots import plot_confusion, plot_strip
from ecgnet.report.transforms import plot_transforms

__all__ = ["plot_confusion", "plot_strip", "plot_transforms", "write_report"]
