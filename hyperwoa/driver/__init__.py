"""Gets runs done: from the store, else from an executor and into the store."""
