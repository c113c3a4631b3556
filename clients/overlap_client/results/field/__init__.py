"""The samples of housing units, as tables and files."""
