"""The batches and the losses that train `song`."""
