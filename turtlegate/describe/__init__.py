"""Summaries, names, gate recipes and scores of clusters."""
