"""The report: one page, with its data, style and scripts inside it."""
