"""Results as each format saved them, with the answers that they gave then."""
