"""Turtle shell clustering: arrays in, arrays out."""
