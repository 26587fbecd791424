"""The orders of one decision, on a journal that is made from what an operator reports."""
