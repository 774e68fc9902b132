"""MaxFS with variables on domains of allowed values, alternatives among rows, and side constraints.

Not public: this is the part of the engine that the planner finishes with.
"""
