"""What every layer shares: errors, time, signals, options and diagnostics."""
