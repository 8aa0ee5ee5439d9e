"""From a survey file to checked arrays: reading, expressions, formulas and households."""
