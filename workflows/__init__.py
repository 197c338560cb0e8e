"""Built-in studies. `snls list` shows them."""
