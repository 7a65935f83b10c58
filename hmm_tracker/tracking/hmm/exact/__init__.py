"""The paper's position-only model, with its proof of optimality."""
