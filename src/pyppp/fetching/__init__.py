"""Downloads products and observations from the public archives, through a cache."""
