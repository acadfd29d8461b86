"""The statistics behind Results: arrays in, estimates out, no database.

Every function treats the item as the unit, gives the same answer for the same input, and
returns an estimate without a value when the data cannot support one.
"""
