"""What an observable is: its weights, its bins, its predictions, and expressions in them."""
