"""The shares of a sum's terms that rounding may leave in it, where the sum should be zero."""

# One product or quotient of scaled data, as between two rows that were parallel before scaling.
SCALING_ERROR = 1e-15
# A short sum.
SUM_ERROR = 1e-14
# A sum whose terms are themselves computed, as in presolve.
CANCELLED = 1e-13
# A contradiction under this share of its constants may be only their rounding.
LEAST_MARGIN = 1e-11
