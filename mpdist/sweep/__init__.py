"""Hydra → plan → Ray actors → store. The only home of Ray and Hydra."""
