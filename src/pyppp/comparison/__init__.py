"""`compare`: variants of products or settings, run over the same station-days and scored."""
