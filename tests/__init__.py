"""A package, so that its helpers are found before any installed package named `tests`."""
