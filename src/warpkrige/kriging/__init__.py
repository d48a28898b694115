"""Best linear prediction of any support from any others."""
