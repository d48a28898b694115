"""From a table's rows to observations on (time, place)."""
