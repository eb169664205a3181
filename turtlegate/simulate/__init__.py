"""Seeded simulated data with known labels."""
