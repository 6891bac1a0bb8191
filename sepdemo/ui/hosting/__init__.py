"""What keeps a server healthy with many visitors: limits, the cache, cancelling and ZeroGPU."""
