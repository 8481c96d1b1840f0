"""Users' own block problems."""
