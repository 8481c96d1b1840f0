"""Why a problem is infeasible, what would mend it, and what limits a solution."""
