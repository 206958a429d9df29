"""Which columns of one table stand for which inputs, and what to tell of those that were passed over."""
