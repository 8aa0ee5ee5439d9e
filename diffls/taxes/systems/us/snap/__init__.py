"""The Supplemental Nutrition Assistance Program. Start with `benefit.py`."""
