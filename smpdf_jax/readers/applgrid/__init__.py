"""APPLgrid: one kind of grid, in two containers."""
