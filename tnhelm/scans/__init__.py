"""One function at many values, on this machine's cores or on any executor."""

from .scan import ScanError, scan

__all__ = ["ScanError", "scan"]
