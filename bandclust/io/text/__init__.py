"""Text as people save it, and the strict tables that we write."""
