"""The results of `maximize`, `redesign`, `draw` and `verify`: their tables, report and folder."""
