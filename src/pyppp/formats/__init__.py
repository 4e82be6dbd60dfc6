"""File formats: bytes to typed arrays, and back."""
