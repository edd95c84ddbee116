"""What the calls return: records that can show and save themselves."""
