"""Reading problems from MPS, LP, SDPA and CBF files, and the command that solves them."""
