"""Scoring results against a reference. Nothing here feeds a solution."""
