"""The SM-PDF method and its relatives."""
