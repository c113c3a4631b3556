"""The files of `coordinate`: a frame, its permanent numbers, and earlier samples."""
