"""The three commands. Hydra appears only here."""
