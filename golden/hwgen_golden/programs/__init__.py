"""Programs: circuits whose rounds differ, because logical operations happen in them.

An *operation* is a distinct round: its gates and its detectors. A *kind* of round is an operation
between its neighbours, because faults reach from one round into the next.
"""
