"""How sure a fit is: intervals, checks and comparisons."""
