"""From a pandapower net to our Network. `convert` and `matrices` import pandapower."""
