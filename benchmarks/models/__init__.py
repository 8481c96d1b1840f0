"""The benchmark's models. Each is made from a random generator and a size."""
