"""Methods that make one pass in the environment's own game."""
