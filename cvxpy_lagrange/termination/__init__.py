"""What ends a solve: the parts of the acceptance test, and the certificates."""
