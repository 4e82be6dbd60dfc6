"""Settings, and the run from observations to estimates."""
