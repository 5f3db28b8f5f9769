"""Nuisance parameters in the formats of fitting programs. Each writer fills a folder."""
