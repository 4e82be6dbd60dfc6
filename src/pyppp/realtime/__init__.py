"""Positions from RTCM streams, an epoch at a time."""
