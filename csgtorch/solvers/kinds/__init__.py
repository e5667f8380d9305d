"""What the solvers for games other than summed skill games share."""
