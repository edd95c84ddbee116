"""A network as plain data: its arrays, the units' places, and each period's conditions."""
