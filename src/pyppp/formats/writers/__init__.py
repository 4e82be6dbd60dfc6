"""Arrays to the text of the standard formats."""
