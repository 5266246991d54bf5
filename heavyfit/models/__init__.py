"""Traffic models: their parameters, how they are fitted and sampled, and their JSON."""
