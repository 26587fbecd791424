"""The record of all that was ordered, filled, expected and measured, and the state that follows from it."""
