"""VCF and BCF: from bytes to whole records, and from those to blocks of variants."""
