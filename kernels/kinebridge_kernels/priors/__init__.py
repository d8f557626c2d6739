"""The learned prior's network, and the search for the nearest stored poses."""
