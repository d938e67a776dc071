"""Joins io and core. A command imports only the modules that it needs, so as to start sooner."""
