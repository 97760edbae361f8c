"""Cases, specs and profiles: the only code that knows pandapower or YAML."""
