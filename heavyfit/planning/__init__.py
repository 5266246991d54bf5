"""From models to decisions: choose a model, predict, size, and compare with the replay."""
