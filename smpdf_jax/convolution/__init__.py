"""From a set and observables to predictions: a plan, a kernel, and what runs them."""
