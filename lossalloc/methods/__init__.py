"""The allocation methods: one file a method, one signature, one registry."""
