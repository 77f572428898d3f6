"""Other tools on our models. Each imports its package when it is called, so that a missing one is only a row."""
