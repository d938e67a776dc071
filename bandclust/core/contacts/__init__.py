"""Contact maps as similarities."""
