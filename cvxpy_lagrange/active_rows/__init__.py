"""The paper's exact P1 step, by Newton's method on the rows that are at a kink."""
