"""What `field` reads: a drawn result, a frame of any size, and totals by county."""
