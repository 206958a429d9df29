"""A record without gaps, and its totals."""
