"""Ordinary signals from fields that the estimator was not tuned on, in three sets of thirty.

A set is unseen only until its results have guided a change. `judge` has the rule by which a result is wrong.
"""
