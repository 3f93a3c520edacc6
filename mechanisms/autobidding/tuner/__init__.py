"""Tunes the rank scores on forecasts of the budgets and ROIs, by simulation with a fixed seed."""
