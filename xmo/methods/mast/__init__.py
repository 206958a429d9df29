"""What a mast says: classes of stability, the shear exponent, and its own universal functions."""
