"""Analytic laws."""
