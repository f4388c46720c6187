"""Structures as part of a network: their sites, their control, and bridges."""
