"""Readers of genotypes: protocol.py says what each offers, and open.py picks one."""
