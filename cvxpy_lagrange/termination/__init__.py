"""What ends a solve: the stopping test and the certificates."""
