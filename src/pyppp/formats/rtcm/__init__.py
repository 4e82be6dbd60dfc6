"""RTCM 3: observations, stations, ephemerides and state-space corrections (SSR)."""
