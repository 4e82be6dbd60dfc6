"""The choice of signals, their combinations, cycle slips and arcs."""
