"""A first config for some files, from what their columns hold and are called."""
