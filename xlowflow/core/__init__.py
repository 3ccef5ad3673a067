"""What every call shares: checks, kinds of result, notices and attributes."""
