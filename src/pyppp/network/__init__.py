"""A network of reference stations, and the satellite phase biases that it determines."""
