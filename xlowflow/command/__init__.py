"""What the command does, behind `xlowflow.cli`."""
