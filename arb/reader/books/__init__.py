"""Reads files of orders a piece at a time, since a day of them has millions of rows."""
