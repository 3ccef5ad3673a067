"""The package version, and that of the format in which results are saved."""

__version__ = "0.2.0"
FORMAT = 2
