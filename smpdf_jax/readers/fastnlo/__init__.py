"""fastNLO tables, of versions 20000 to 26000."""
