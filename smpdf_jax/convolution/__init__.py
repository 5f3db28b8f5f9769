"""From a set and observables to predictions. docs/architecture.md tells the way, under "The engine"."""
