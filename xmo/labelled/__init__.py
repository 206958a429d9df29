"""The border between labelled, unit-aware data and plain SI arrays."""
