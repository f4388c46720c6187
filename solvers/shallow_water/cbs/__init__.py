"""The characteristic-based split, a semi-implicit scheme on finite elements."""
