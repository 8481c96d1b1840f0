"""A conic problem as the blocks of the paper's P1, P2 or P3."""
