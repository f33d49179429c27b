"""Apps that are generated from a seed, each of which records what it really did. `run` is the command."""
