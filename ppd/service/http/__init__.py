"""The HTTP side of the service, on rank 0."""
