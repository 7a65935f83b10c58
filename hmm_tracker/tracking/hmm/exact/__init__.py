"""The paper's position-only transitions, with its proof of optimality."""
