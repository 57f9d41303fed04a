"""The algorithms that the papers compare against, and today's standard ones."""
