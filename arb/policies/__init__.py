"""The ways to decide: each turns a state and a view into a plan."""
