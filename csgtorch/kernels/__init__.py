"""The searches, fused. Every kernel is tested equal to the tensor ops."""
