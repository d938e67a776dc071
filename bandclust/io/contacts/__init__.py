"""Readers of contact maps: protocol.py says what each offers, and open.py picks one."""
