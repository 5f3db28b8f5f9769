"""The second job: nuisance parameters for fits. `nuisances.py` is where it starts."""
