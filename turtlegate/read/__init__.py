"""FCS files and tables to one Sample."""
