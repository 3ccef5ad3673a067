"""From files to one lazy DataArray."""
