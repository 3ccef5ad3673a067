"""Goodness of fit, intervals, tests, stability and change."""
