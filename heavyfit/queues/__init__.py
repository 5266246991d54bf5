"""The mathematics alone: laws and numbers in, `Value`s out. docs/formulas.md lists the results.

Each queue is a module, and a frozen class whose methods are its results.
"""
