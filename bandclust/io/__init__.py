"""One file a format. Each imports its library itself, so a run pays only for what it reads."""
