"""The intermediate representation: a graph of operations on scalars."""
