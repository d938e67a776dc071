"""Genotypes, their filters, and LD between variants."""
