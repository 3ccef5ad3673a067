"""NumPy and SciPy on plain arrays. Unless a function says otherwise, a row is a cell."""
