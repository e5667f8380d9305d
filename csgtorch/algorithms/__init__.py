"""One search per file, as `init`, `ask` and `tell` over a state of tensors."""
