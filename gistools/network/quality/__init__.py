"""Water quality in a network, from the layers to the results."""
