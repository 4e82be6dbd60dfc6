"""Finding a day's orbits, clocks, biases and antennas, and checking that they belong together."""
