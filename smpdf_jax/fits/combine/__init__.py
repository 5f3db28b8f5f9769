"""CMS's Combine. `datacard.py` reads a card, and `new_card.py` and `changed_card.py` write one."""
