"""What run folders show: estimates with intervals, and tests between algorithms."""
