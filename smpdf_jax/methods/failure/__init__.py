"""What to say when no set is found: the bins that are to blame, the cause, and a remedy."""
