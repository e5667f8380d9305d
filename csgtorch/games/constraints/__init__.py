"""Constraints on a partition, and what finds the partitions and coalitions that obey them."""
