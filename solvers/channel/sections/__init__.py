"""Cross-sections, and their area and conveyance against depth."""
