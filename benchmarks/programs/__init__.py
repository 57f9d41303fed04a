"""Real programs and a real model, tuned by hyperwoa and by its peers."""
