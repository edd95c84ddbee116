"""Plain frozen data, and the statistics and JSON documents that follow from them."""
