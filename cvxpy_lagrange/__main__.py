"""`python -m cvxpy_lagrange FILE`, which is the command `cvxpy-lagrange`."""

import sys

from cvxpy_lagrange.files.command import main

if __name__ == "__main__":
    sys.exit(main())
