"""Files in, one checked, time-ordered `Trace` out."""
