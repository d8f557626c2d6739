"""Reading glTF, GLB, VRM and VRMA, and writing GLB."""
