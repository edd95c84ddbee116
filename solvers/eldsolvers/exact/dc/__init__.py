"""Dispatch under the DC flow, whose limits are linear rows."""
