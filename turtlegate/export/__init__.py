"""The model file, tables and exchange formats."""
