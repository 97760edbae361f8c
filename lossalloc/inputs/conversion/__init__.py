"""From a pandapower net to the description of its grid, in which all means what it means to `runpp`."""
