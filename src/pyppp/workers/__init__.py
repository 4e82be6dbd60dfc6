"""Runs jobs in other processes, here or on a cluster. Knows nothing of what a job is."""
