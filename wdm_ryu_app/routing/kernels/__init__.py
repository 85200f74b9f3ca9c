"""The compiled parts that the algorithms are made of."""
