"""Settings, and the path from blocks of observations to estimates."""
