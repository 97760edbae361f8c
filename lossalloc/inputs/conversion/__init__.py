"""From a pandapower net to our Network. Importing the modules of this package imports pandapower."""
