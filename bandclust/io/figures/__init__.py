"""Figures, drawn without a display. Only this package imports matplotlib."""
