"""report.html and its figures. Imported only when a report or a plot is asked for."""
