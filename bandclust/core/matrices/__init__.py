"""Users' own matrices as similarities."""
