"""New sets that are made from a prior's members."""
