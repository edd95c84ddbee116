"""Dispatch under the losses of a load flow."""
