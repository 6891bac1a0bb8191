"""What visitors mark and rate: records, their files, their store, and listening tests."""
