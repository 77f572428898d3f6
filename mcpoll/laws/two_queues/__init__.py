"""Two-queue systems that are solved in closed form."""
