"""One module for each rule: datasets and settings in, a dataset out."""
