"""Many stations over many days, in worker processes, resumable."""
