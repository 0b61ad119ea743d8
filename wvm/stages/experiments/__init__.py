"""The experiment route's own steps: contrast every experiment once, then read a target's effects.

routes/experiment.py says what the route assumes.
"""
