"""Whole jobs as an operator thinks of them, composed from the layers below."""
