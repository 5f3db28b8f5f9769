"""The public functions and classes: short functions over the other folders."""
