"""From a DataArray of flow to a record that the kernels can read."""
