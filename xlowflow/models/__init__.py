"""Fitted models, and the answers that every one of them gives."""
