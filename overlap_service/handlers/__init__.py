"""One module per .proto service, with one function per RPC. See `overlap_service.rpcs`."""
