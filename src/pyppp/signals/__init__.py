"""Which signals are best, and the matrices that combine them."""
