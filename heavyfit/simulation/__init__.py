"""Compiled, exact queues that a trace, or a model's sample, is run through."""
