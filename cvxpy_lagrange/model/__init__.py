"""The plain data: a conic problem, its cones, a point, the settings and the result."""
