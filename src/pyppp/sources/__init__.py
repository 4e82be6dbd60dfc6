"""Blocks of observations, from files and from streams."""
