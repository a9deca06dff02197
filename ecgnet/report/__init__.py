"""The HTML report, and plots for notebooks. Each plot function returns a matplotlib figure."""

from typing import TYPE_CHECKING

from ecgnet.lazy import lazy_getattr

if TYPE_CHECKING:
    from ecgnet.report.page import write_report
    from ecgnet.report.plots import plot_confusion, plot_strip
    from ecgnet.report.transforms import plot_transforms

__all__ = ["plot_confusion", "plot_strip", "plot_transforms", "write_report"]

# The review page shares the report's words and colours, and should not wait for matplotlib.
_HOMES = {"plot_confusion": "plots", "plot_strip": "plots", "plot_transforms": "transforms", "write_report": "page"}
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
