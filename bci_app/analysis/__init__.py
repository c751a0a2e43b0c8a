"""Offline analysis: free to look ahead, never used in the live loop."""
