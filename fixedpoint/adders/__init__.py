"""Adder graphs: many constant multiples of one signal, from shifts and additions."""
