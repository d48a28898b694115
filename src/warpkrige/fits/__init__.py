"""What every fitted predictor can do, once it can predict and leave out."""
