"""Results as tables, and tables as text, files and plots: the only code that formats numbers."""
