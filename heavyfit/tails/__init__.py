"""How fast a tail falls. `alpha` is always the survival exponent: P(X > x) ~ x^-alpha."""
