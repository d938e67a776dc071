"""Trees, and what is done with them: cuts, comparisons and diagnoses."""
