"""States, monitors and the gate that every command passes."""
