"""What the area-level model reads besides its estimates: their errors, and who neighbours whom."""
