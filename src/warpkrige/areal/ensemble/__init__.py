"""The default areal predictor: a smooth field, region effects and fine-scale variation."""
