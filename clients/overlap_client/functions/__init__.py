"""One function a command. Each reads its inputs, calls the service and returns a result."""
