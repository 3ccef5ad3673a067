"""From the parts that the files give to one array: matched by cells, times and runs."""
