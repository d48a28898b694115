"""The estimators, predictors and smoothers of Mockus (1994)."""
