"""One module a command: its options, and a call of the function of the same name."""
