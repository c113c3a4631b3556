"""The audit of a result folder: its files, its plans and draws, and its inputs."""
