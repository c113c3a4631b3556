"""From the files that a command is given to its request."""
