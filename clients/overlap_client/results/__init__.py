"""Result folders: their tables, plots, report and manifest."""
