"""From a cube to findings. It reads cubes in chunks, and never calls a solver."""
