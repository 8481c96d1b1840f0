"""The paper: blocks, schedules, the P1, P2 and P3 steps, and restarts."""
